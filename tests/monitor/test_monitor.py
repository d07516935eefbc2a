import csv
import datetime as dt
import math
from dataclasses import replace

import pytest

from satpy_navfix import Parameter, Summary, estimate
from satpy_navfix.monitor.plot import plot_series
from satpy_navfix.monitor.series import measured_series, statistics
from satpy_navfix.monitor.table import write_table
from tests.helpers import run


def record(platform, hour, east_km):
    time, km = dt.datetime(2020, 4, 15, hour, 30), east_km or math.nan
    return Summary(
        "corrected" if east_km else "declined", "", platform, time, None, ("seviri",), east_km=km, north_km=km
    )


def test_each_satellite_has_its_own_panels_and_a_declined_scene_no_value():
    records = [record("MSG4", 1, 5), record("Meteosat-11", 2, 6), record("MSG4", 3, None), record("MSG3", 1, 9)]
    _, other, _, by_hour, *_ = plot_series(records).axes
    assert other.lines[0].get_xydata().tolist() == [[1.5, 9]]
    assert by_hour.lines[0].get_xydata().tolist() == [[1.5, 5], [2.5, 6]]
    assert by_hour.get_ylim()[0] > 4


@pytest.fixture
def passes():
    errors = (1, 4.0), (-1, -9.0), (1, 6.0), (1, 11.0)
    more = {"pixel_km": 2.0, "north_km": 0.0, "parameters": (Parameter("roll_mrad", 3, 0.5),)}
    found = [replace(record("NOAA-19", hour, km), heading=way, **more) for hour, (way, km) in enumerate(errors)]
    return [*found, replace(found[0], status="predicted", east_km=99.0)]


def test_the_statistics_keep_the_headings_apart_and_leave_predictions_out(passes):
    series = measured_series(passes)
    assert list(series) == ["NOAA-19 seviri, northbound", "NOAA-19 seviri, southbound"]
    found = {one.label: (one.km, one.px) for one in statistics(series["NOAA-19 seviri, northbound"])}
    assert found["Bias east"] == (7, 3.5)
    assert found["Scatter east"] == pytest.approx((13**0.5, 13**0.5 / 2))
    assert (found["Error, 95th percentile"][0], found["Change, 95th percentile"][0]) == pytest.approx((10.5, 4.85))


def test_the_table_has_each_change_and_the_plot_error_bars(passes, tmp_path):
    write_table(passes, tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["east_change_km"] for row in rows] == ["", "", "2.0", "5.0", ""]
    northbound, *_ = plot_series(passes).axes[-1].containers
    assert northbound.get_label() == "roll, northbound"
    assert northbound.lines[2][0].get_segments()[0][:, 1].tolist() == [2, 4]


def test_a_history_exports_the_figures_of_the_fix(gac, tmp_path):
    fix = estimate(gac.scene, history=tmp_path / "history", channels=["4"])
    assert run("history", tmp_path / "history", "-o", tmp_path / "history.csv") == 0
    write_table([fix.summary], tmp_path / "fix.csv")
    text = (tmp_path / "history.csv").read_text()
    assert text == (tmp_path / "fix.csv").read_text()
    (row,) = csv.DictReader(text.splitlines())
    assert (row["heading"], float(row["channel_2_rows"])) == ("northbound", pytest.approx(0, abs=0.2))
