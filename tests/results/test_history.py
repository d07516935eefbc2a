import datetime as dt
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.history import slot
from satpy_navfix import InputError, estimate
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.results.history import MARKER, History
from tests.helpers import SAMPLES

START = dt.datetime(2020, 12, 31, 20)


def scene(hours, platform="Meteosat-11"):
    return SceneIdentity(platform, START + dt.timedelta(hours=hours), None, frozenset(["seviri"]))


def add(path, hours, platform="Meteosat-11"):
    summary = {"scene": {"start_time": scene(hours).start_time.isoformat()}}
    History(path).add(scene(hours, platform), summary, Measurement(("east_km",), np.ones(1), np.eye(1), 0), 0, None)


def hours_around(path, hours, later=False):
    return sorted(round(24 * one.days + hours) for one in History(path).neighbours(scene(hours), None, later))


def test_many_writers_make_and_fill_one_store(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda hours: add(tmp_path / "new", hours % 10, ("MSG4", "Meteosat-11")[hours % 2]), range(30)))
    assert hours_around(tmp_path / "new", 5) == [0, 1, 2, 3, 4]
    assert hours_around(tmp_path / "new", 5, later=True) == [0, 1, 2, 3, 4, 6, 7, 8, 9]


def test_another_channels_start_and_a_killed_writers_file_add_no_scene(tmp_path):
    add(tmp_path, 0)
    add(tmp_path, 3 / 3600)
    (next(tmp_path.glob("*/*/*")) / ".20201231T203000.json.0a1b.part").write_text('{"sce')
    assert hours_around(tmp_path, 1) == [0]


def test_a_query_reads_a_bounded_number_of_scenes_and_none_that_is_old(tmp_path):
    for hours in (-24 * 400, *range(-120, 0)):
        add(tmp_path, hours)
    min(tmp_path.glob("*/2019/*/*.json")).write_text("damaged")
    found = hours_around(tmp_path, 0)
    assert (len(found), found[-24:]) == (56, list(range(-24, 0)))
    assert found[0] < -100


@pytest.mark.parametrize("damage", ["", '{"scene": 1}', "[1]", "\x00\x01"])
@pytest.mark.parametrize("pattern", [MARKER, "*/*/*/*.json"])
def test_a_damaged_store_is_named_and_never_overwritten(tmp_path, pattern, damage):
    add(tmp_path, 0)
    (path,) = tmp_path.glob(pattern)
    path.write_text(damage)
    for use in (lambda: add(tmp_path, 0), lambda: hours_around(tmp_path, 1), lambda: list(History(tmp_path).records())):
        with pytest.raises(InputError, match=f"damaged: .*{path.name}"):
            use()
    assert path.read_text() == damage


def test_a_file_another_folder_and_a_newer_store_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        History(tmp_path / "notes.txt")
    with pytest.raises(InputError, match="not a history"):
        History(tmp_path)
    (tmp_path / MARKER).write_text(json.dumps({"format": "satpy-navfix history", "version": 99}))
    with pytest.raises(InputError, match="version 99"):
        History(tmp_path)


def test_a_scene_without_a_platform_is_measured_and_not_kept(sector, tmp_path, caplog):
    assert estimate(sector.scene["IR1"].assign_attrs(platform_name=None), history=tmp_path).status == "corrected"
    assert "needs a platform_name" in caplog.text
    assert not list(History(tmp_path).records())


def test_a_store_of_format_version_1_still_works(tmp_path):
    history = shutil.copytree(SAMPLES / "history-v1", tmp_path / "history")
    simulation = slot(2, True, False)
    assert simulation.error_km(estimate(simulation.scene, history=history).apply(simulation.scene)) < 1.5
