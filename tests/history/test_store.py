import datetime as dt
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.history import slot
from satpy_navfix import InputError, Summary, estimate
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.history import store as history_module
from satpy_navfix.history.entries import Entry
from satpy_navfix.history.neighbours import Neighbour
from satpy_navfix.history.store import MARKER, History
from satpy_navfix.intake.identity import SceneIdentity
from tests.helpers import SAMPLES

START = dt.datetime(2020, 12, 31, 20)


def scene(hours, platform="Meteosat-11"):
    return SceneIdentity(platform, START + dt.timedelta(hours=hours), None, frozenset(["seviri"]))


def add(path, hours, platform="Meteosat-11", clock_s=None, minutes=0):
    start, term = scene(hours).start_time, "east_km" if clock_s is None else "clock_s"
    summary = Summary("corrected", "", platform, start, start + dt.timedelta(minutes=minutes), east_km=0, north_km=0)
    own = Neighbour(0, float(clock_s is not None), Measurement((term,), np.array([clock_s or 0.0]), np.eye(1), 0))
    History(path).add(scene(hours, platform), Entry(summary, own, None))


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


def with_number(*keys, value):
    def damage(text):
        part = stored = json.loads(text)
        for key in keys[:-1]:
            part = part[key]
        part[keys[-1]] = value
        return json.dumps(stored)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        *(lambda _, text=text: text for text in ("", '{"scene": 1}', "[1]", "\x00\x01")),
        *(with_number("measurement", "values", 0, value=value) for value in (np.nan, 1e300, 5e4, "x", None)),
        *(with_number("measurement", "covariance", 0, 0, value=value) for value in (np.inf, 0, -1, 1e200)),
        *(with_number("measurement", "fleeting_px", value=value) for value in (np.nan, -1)),
        with_number("heading", value=np.nan),
        with_number("scene", "start_time", value="noon"),
        with_number("tle", value=["1"]),
        with_number("version", value=99),
    ],
)
def test_a_damaged_entry_is_logged_passed_over_and_never_overwritten(tmp_path, damage, caplog):
    add(tmp_path, 0)
    (path,) = tmp_path.glob("*/*/*/*.json")
    path.write_text(text := damage(path.read_text()))
    add(tmp_path, 0)
    add(tmp_path, 1)
    assert hours_around(tmp_path, 2) == [1]
    assert len(list(History(tmp_path).records())) == 1
    assert path.read_text() == text
    assert caplog.text.count(str(path)) == 3


@pytest.mark.parametrize("trouble", ["marker", "full", "no folder"])
def test_a_scene_goes_on_without_a_store_that_cannot_be_used(sector, tmp_path, trouble, caplog, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    if trouble != "no folder":
        History(tmp_path)
    if trouble == "marker":
        (tmp_path / MARKER).write_text("")
    else:
        monkeypatch.setattr(history_module, "write_text", refuse)
    assert estimate(sector.scene, history=tmp_path).status == "corrected"
    assert str(tmp_path) in caplog.text
    assert not list(tmp_path.glob("*/*/*/*.json"))


@pytest.mark.parametrize("late_s", [-590, -10, 200, 590])
def test_a_rerun_with_a_mended_time_replaces_its_entry_and_is_not_its_own_prior(tmp_path, late_s):
    add(tmp_path, -2, clock_s=1, minutes=10)
    add(tmp_path, late_s / 3600, clock_s=1 - late_s, minutes=10)
    mended = replace(scene(0), end_time=START + dt.timedelta(minutes=10))
    assert [one.days for one in History(tmp_path).neighbours(mended, None, True)] == [-2 / 24]
    add(tmp_path, 0, clock_s=1, minutes=10)
    assert sorted(path.stem[-6:] for path in tmp_path.glob("*/*/*/*.json")) == ["180000", "200000"]


def test_granules_do_not_replace_each_other_even_if_the_clock_is_out_by_a_granule(tmp_path):
    for minute in range(3):
        add(tmp_path, minute / 60, clock_s=60, minutes=1)
    following = replace(scene(3 / 60), end_time=START + dt.timedelta(minutes=4))
    assert len(History(tmp_path).neighbours(following, None)) == 3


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


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_with_entries_of_each_version_still_works(tmp_path, version):
    history = shutil.copytree(SAMPLES / f"history-v{version}", tmp_path / "history")
    simulation = slot(2, True, False)
    assert simulation.error_km(estimate(simulation.scene, history=history).apply(simulation.scene)) < 1.5
