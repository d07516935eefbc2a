import csv
import shutil

import numpy as np
import pytest
from satpy import Scene

from benchmarks.common import distance_km, lonlats, scene_of
from satpy_navfix import Fix
from satpy_navfix.products.granules import into_passes, outline_of
from tests.formats import write_cf
from tests.helpers import CF, granules, later, run, truth_of

CUTS = (240, 360, 480)


@pytest.fixture(scope="module")
def folder(gac, tmp_path_factory):
    """Four granules, of which the third is overcast."""
    folder, image = tmp_path_factory.mktemp("granules"), gac.scene["4"]
    image = image.where((image.y < CUTS[1]) | (image.y >= CUTS[2]), 230).assign_attrs(image.attrs)
    for part in granules(image, *CUTS):
        write_cf(scene_of(part), folder)
    return folder


def check_one_solution(paths, gac):
    scenes = [Scene([str(path)], reader="satpy_cf_nc") for path in paths]
    for scene in scenes:
        scene.load(["4"])
    scenes.sort(key=lambda scene: scene.start_time)
    assert [len(scene["4"]) for scene in scenes] == [240, 120, 120, 220]
    errors = np.concatenate([lonlats(scene["4"].attrs["area"]) for scene in scenes], 1) - truth_of(gac)
    assert distance_km(errors + truth_of(gac), truth_of(gac)).mean() < 0.7
    assert np.abs(np.diff(errors, axis=1)[:, np.array(CUTS) - 1]).max() < 1e-3


@pytest.mark.parametrize("flags", [("--update",), ()])
@pytest.mark.usefixtures("on_ellipsoid")
def test_correct_writes_each_granule_into_a_folder(folder, gac, tmp_path, flags):
    assert run("correct", *CF, folder, "-o", tmp_path, *flags) == 0
    check_one_solution(tmp_path.iterdir(), gac)


def test_correct_names_each_granule_by_its_time_or_writes_one_file(folder, tmp_path):
    for name, count in (("one.nc", 1), ("{start_time}.nc", 5)):
        assert run("correct", *CF, folder, "-o", tmp_path / name) == 0
        assert len(list(tmp_path.iterdir())) == count


@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_archive_solves_a_pass_once_and_again_when_a_granule_joins_it(folder, gac, tmp_path, capsys):
    *first, last = sorted(shutil.copytree(folder, tmp_path / "in").iterdir())
    words = "archive", *CF, "-o", tmp_path / "out", "--format", "nc", "--reports", "--workers", 1
    assert (run(*words, *first), run(*words, *first, last)) == (0, 0)
    assert "4 corrected, 0 confirmed, 0 declined, 0 failed (0 done earlier)" in capsys.readouterr().out
    check_one_solution((tmp_path / "out" / "products").iterdir(), gac)
    assert run(*words, *first, last) == 0
    assert "(4 done earlier)" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "out" / "summary.csv").read_text().splitlines()))
    assert len({(row["clock_s"], row["clock_s_sigma"]) for row in rows}) == 1
    assert 0 < float(rows[0]["clock_s_sigma"]) < 1
    fixes = [Fix.load(path) for path in sorted((tmp_path / "out" / "fixes").iterdir())]
    assert [any(point.accepted for point in fix.control_points) for fix in fixes] == [True, True, False, True]
    assert all(-0.5 <= point.row < 119.5 for point in fixes[1].control_points)


@pytest.mark.slow
def test_a_damaged_granule_fails_alone(folder, tmp_path, capsys):
    paths = sorted(shutil.copytree(folder, tmp_path / "in").iterdir())
    paths[-1].write_bytes(paths[-1].read_bytes()[:3000])
    assert run("archive", *CF, *paths, "-o", tmp_path / "out", "--workers", 1) == 1
    assert "3 corrected, 0 confirmed, 0 declined, 1 failed" in capsys.readouterr().out


def test_only_granules_that_adjoin_in_time_and_place_form_a_pass(gac, sector):
    first, second, third, fourth = granules(gac.scene["4"], *CUTS)
    scenes = {
        "first": first,
        "second": second,
        "other satellite": third.assign_attrs(platform_name="NOAA-18"),
        "other place": later(fourth, minutes=-1),
        "next day": later(third, days=1),
        "slot": next(iter(sector.scene)),
    }
    passes = into_passes({name: outline_of(scene_of(image)) for name, image in scenes.items()})
    assert passes == [("first", "second"), *((name,) for name in list(scenes)[2:])]
