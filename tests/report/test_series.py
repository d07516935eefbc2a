from satpy_navfix.report.series import plot_series


def record(platform, hour, east_km):
    scene = {"platform": platform, "instruments": ["seviri"], "start_time": f"2020-04-15T{hour:02d}:30:00"}
    return {"scene": scene, "status": "corrected" if east_km else "declined", "east_km": east_km, "north_km": east_km}


def test_each_satellite_has_its_own_panels_and_a_declined_scene_no_value():
    records = [record("MSG4", 1, 5), record("Meteosat-11", 2, 6), record("MSG4", 3, None), record("MSG3", 1, 9)]
    _, other, _, by_hour = plot_series(records).axes
    assert other.lines[0].get_xydata().tolist() == [[1.5, 9]]
    assert by_hour.lines[0].get_xydata().tolist() == [[1.5, 5], [2.5, 6]]
    assert by_hour.get_ylim()[0] > 4
