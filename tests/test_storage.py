"""Saved fixes and chip libraries, and writing that loses nothing."""

import datetime as dt
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.common import lonlats, scene_of
from satpy_navfix import ChipLibrary, Fix, InputError, estimate
from satpy_navfix.atomic import write_text
from satpy_navfix.results import fix_file
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.helpers import ROOT, run_python, truth_of, with_geolocation

SAMPLES = ROOT / "tests" / "data"


def sample_scenes():
    """The scenes that the stored samples belong to."""
    return {
        "swath": simulate_avhrr(gac=True, lines=260, errors=Errors(clock_s=3, roll_mrad=5)),
        "grid": simulate_vissr(shape=(260, 300), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=0.5)),
    }


def test_files_of_format_version_1_still_work():
    scenes = sample_scenes()
    for name, simulation in scenes.items():
        fix = Fix.load(SAMPLES / f"fix-v1-{name}.json")
        assert len(fix.control_points) > 10
        assert simulation.error_km(fix.apply(simulation.scene)) < 0.8
    grid = scenes["grid"]
    assert grid.error_km(estimate(grid.scene, method="chips", chips=SAMPLES / "chips-v1.npz").apply(grid.scene)) < 0.8
    assert (
        grid.error_km(estimate(grid.scene, method="manual", control_points=SAMPLES / "points.csv").apply(grid.scene))
        < 0.8
    )


@pytest.mark.parametrize("name", ["gac", "sector", "overcast"])
def test_a_fix_comes_back_whole(name, request, tmp_path):
    scene = request.getfixturevalue(name).scene
    fix = estimate(scene)
    fix.save(tmp_path / "fix.json")
    loaded = Fix.load(tmp_path / "fix.json")
    assert loaded == fix
    for ours, theirs in zip(loaded.apply(scene), fix.apply(scene), strict=True):
        np.testing.assert_allclose(lonlats(ours.attrs["area"]), lonlats(theirs.attrs["area"]), rtol=0, atol=1e-6)


def test_a_fix_serves_a_level_2_product_of_its_scene(gac, gac_fix):
    start = gac.scene["4"].attrs["start_time"].replace(tzinfo=dt.UTC) + dt.timedelta(seconds=4)
    coarse = with_geolocation(gac.scene["4"][::3, ::3], lonlats(gac.scene["4"].attrs["area"])[:, ::3, ::3])
    product = gac_fix.apply(coarse.assign_attrs(name="cloud_type", platform_name="simulated noaa", start_time=start))
    expected = lonlats(gac_fix.apply(gac.scene["4"]).attrs["area"])[:, ::3, ::3]
    np.testing.assert_allclose(lonlats(product.attrs["area"]), expected, atol=0.02)


def test_a_fix_refuses_other_scenes_and_a_second_application(gac, gac_fix):
    dataset = gac.scene["4"]
    given = lonlats(dataset.attrs["area"])
    for other, message in (
        (dataset.assign_attrs(platform_name="Metop-B"), "another scene"),
        (dataset.assign_attrs(start_time=dataset.attrs["end_time"]), "another scene"),
        (with_geolocation(dataset, given + np.array([90, 0])[:, None, None]), "other ground"),
        (with_geolocation(dataset, truth_of(gac)), "px from the measured one"),
        (gac_fix.apply(dataset), "twice"),
        (gac_fix.apply(scene_of(dataset), "regrid"), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            gac_fix.apply(other)


@pytest.mark.parametrize(("load", "sample"), [(Fix.load, "fix-v1-grid.json"), (ChipLibrary.load, "chips-v1.npz")])
@given(share=st.floats(0, 0.99))
def test_a_truncated_file_is_an_error(tmp_path_factory, load, sample, share):
    whole, path = (SAMPLES / sample).read_bytes(), tmp_path_factory.getbasetemp() / sample
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a saved fix"),
        ({"correction": None}, "damaged"),
        ({"status": "fine"}, "damaged"),
        ({"control_points": [{"row": 1}]}, "damaged"),
    ],
)
def test_a_damaged_or_newer_fix_is_an_error(tmp_path, change, message):
    (tmp_path / "fix.json").write_text(json.dumps(json.loads((SAMPLES / "fix-v1-grid.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        Fix.load(tmp_path / "fix.json")


def test_missing_and_oversized_files_are_refused_unread(tmp_path):
    for load in (Fix.load, ChipLibrary.load):
        with pytest.raises(InputError, match="does not exist"):
            load(tmp_path / "none")
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(fix_file.LARGEST_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        Fix.load(tmp_path / "huge.json")


def test_a_library_is_never_unpickled_and_never_trusted_for_its_size(tmp_path):
    parts = dict(np.load(SAMPLES / "chips-v1.npz"))
    np.savez(tmp_path / "pickled.npz", **{**parts, "source": np.array({}, object)})
    del parts["values"]
    np.savez(tmp_path / "boastful.npz", **parts)
    with zipfile.ZipFile(tmp_path / "boastful.npz", "a") as archive, archive.open("values.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": (10**6,) * 3})
    for name, message in (("pickled", "allow_pickle"), ("boastful", "shorter than its header")):
        with pytest.raises(InputError, match=message):
            ChipLibrary.load(tmp_path / f"{name}.npz")


@pytest.mark.parametrize(
    "mishap",
    [
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))",
        "os.fsync = lambda file: os.kill(os.getpid(), signal.SIGKILL)",
    ],
    ids=["full-disk", "kill"],
)
@pytest.mark.parametrize(("kind", "sample"), [("Fix", "fix-v1-grid.json"), ("ChipLibrary", "chips-v1.npz")])
def test_an_interrupted_save_leaves_the_old_file(tmp_path, mishap, kind, sample):
    (tmp_path / sample).write_text("old")
    result = run_python(
        "-B",
        "-c",
        f"import os, resource, signal, sys; from satpy_navfix import {kind}; "
        f"thing = {kind}.load(sys.argv[1]); print('loaded', flush=True); {mishap}; thing.save(sys.argv[2])",
        SAMPLES / sample,
        tmp_path / sample,
    )
    assert result.stdout == "loaded\n"
    assert result.returncode != 0
    assert [path.read_text() for path in tmp_path.iterdir() if not path.name.startswith(".")] == ["old"]


def test_writers_at_once_never_show_a_mixture(tmp_path):
    def write_and_read(letter):
        write_text(tmp_path / "shared.txt", letter * 300_000)
        text = (tmp_path / "shared.txt").read_text()
        return len(text), len(set(text))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, "abcdefgh" * 4)) == {(300_000, 1)}
    assert [path.name for path in tmp_path.iterdir()] == ["shared.txt"]
