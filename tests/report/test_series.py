import datetime as dt
import math

from satpy_navfix import Summary
from satpy_navfix.report.series import plot_series


def record(platform, hour, east_km):
    time, km = dt.datetime(2020, 4, 15, hour, 30), east_km or math.nan
    return Summary(
        "corrected" if east_km else "declined", "", platform, time, None, ("seviri",), east_km=km, north_km=km
    )


def test_each_satellite_has_its_own_panels_and_a_declined_scene_no_value():
    records = [record("MSG4", 1, 5), record("Meteosat-11", 2, 6), record("MSG4", 3, None), record("MSG3", 1, 9)]
    _, other, _, by_hour = plot_series(records).axes
    assert other.lines[0].get_xydata().tolist() == [[1.5, 9]]
    assert by_hour.lines[0].get_xydata().tolist() == [[1.5, 5], [2.5, 6]]
    assert by_hour.get_ylim()[0] > 4
