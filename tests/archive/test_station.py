"""A station runs `archive` after each pass, and does nothing else."""

import csv
import datetime as dt
import os
import shutil

import numpy as np
import pytest

from benchmarks.common import scene_of
from satpy_navfix import process_archive
from satpy_navfix.archive import job
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.formats import write_cf, write_satdump
from tests.helpers import later, run

pytestmark = pytest.mark.slow


def receive(folder, time, is_old=True):
    """Write the reflective channel of a pass."""
    image = simulate_avhrr(
        24, 38, time=time, lines=240, errors=Errors(clock_s=1), conditions=Conditions(cloud=0)
    ).scene["2"]
    seconds = (image.acq_time.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    tle, counts = image.attrs["orbital_parameters"]["tle"], np.clip(40 + 10 * image.values, 1, 1023)
    write_satdump(folder, {"2": counts}, {"2": seconds}, tle, version=1, instrument="avhrr_3", bits=10)
    return aged(folder) if is_old else folder


def aged(folder):
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (1e9, 1e9))
    return folder


def archive(top, platform="NOAA-99"):
    """The simulated orbit is that of no known satellite."""
    code = run(
        "archive",
        "-r",
        "satdump",
        f"--reader-option=platform_name={platform}",
        top / "in",
        "-o",
        top / "site",
        "--format",
        "png",
        "--no-reports",
    )
    with (top / "site" / "summary.csv").open(newline="") as file:
        return code, {row["file"]: row["status"] for row in csv.DictReader(file)}


def test_passes_stay_on_the_site_once_and_the_newest_is_first(tmp_path, estimations):
    first = receive(tmp_path / "in" / "first pass", dt.datetime(2020, 6, 1, 11))
    assert archive(tmp_path) == (0, {"first pass": "corrected"})
    shutil.rmtree(first)
    assert archive(tmp_path) == (0, {"first pass": "corrected"})
    second = receive(tmp_path / "in" / "second pass", dt.datetime(2020, 6, 2, 11))
    assert archive(tmp_path) == (0, {"first pass": "corrected", "second pass": "corrected"})
    # A single new pass is measured in this process.
    assert len(estimations) == 2
    page = (tmp_path / "site" / "index.html").read_text()
    assert page.index("<h2>second pass") < page.index("<h2>first pass")
    assert "2 corrected" in page and 'src="summary.png"' in page and "Scatter east" in page
    second.rename(second.with_name("renamed"))
    assert archive(tmp_path) == (0, {"first pass": "corrected", "renamed": "corrected"})


def test_a_folder_waits_while_it_is_written_and_a_lost_pass_is_opened_once(tmp_path, monkeypatch):
    folder = receive(tmp_path / "in" / "pass", dt.datetime(2020, 6, 1, 11), is_old=False)
    (picture,) = folder.rglob("*.png")
    picture.write_bytes((whole := picture.read_bytes())[:900])
    assert archive(tmp_path) == (0, {"pass": "waiting"})
    aged(folder)
    assert archive(tmp_path) == (1, {"pass": "failed"})
    with monkeypatch.context() as patch:
        patch.setattr(job.Inputs, "open", pytest.fail)
        assert archive(tmp_path) == (1, {"pass": "failed"})
    picture.write_bytes(whole)
    assert archive(tmp_path) == (0, {"pass": "corrected"})


def test_a_dark_pass_gets_no_map(shared, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "night").symlink_to(shared / "meteor" / "med-night")
    assert archive(tmp_path, "Meteor-M2-3") == (3, {"night": "declined"})
    assert not list((tmp_path / "site").glob("*/*.png"))


def test_a_clear_pass_redoes_only_the_cloudy_ones_near_it(gac, overcast, tmp_path, estimations):
    def add(simulation, days):
        write_cf(scene_of(later(simulation.scene["4"], days=days)), tmp_path / "in")
        before = len(estimations)
        done = process_archive(tmp_path / "in", tmp_path / "out", reader="satpy_cf_nc", history=tmp_path / "history")
        return len(estimations) - before, done.done_earlier

    (tmp_path / "in").mkdir()
    assert [add(overcast, -10), add(overcast, -1), add(gac, 0), add(gac, 30)] == [(1, 0), (1, 1), (2, 1), (1, 3)]
