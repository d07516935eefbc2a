import json

from satpy_navfix import estimate
from satpy_navfix.results.point_files import save_points
from tests.helpers import CLOSE_KM, run


def test_saved_points_are_read_back_and_correct_the_scene(gac, gac_fix, tmp_path):
    save_points(gac_fix.control_points, tmp_path / "points.csv")
    fix = estimate(gac.scene, method="manual", model="attitude", control_points=tmp_path / "points.csv")
    assert len(fix.control_points) == sum(point.accepted for point in gac_fix.control_points)
    assert gac.error_km(fix.apply(gac.scene)) < CLOSE_KM


def test_the_command_line_writes_geojson_and_refuses_other_names(aapp_file, tmp_path):
    assert run("assess", "-r", "avhrr_l1b_aapp", aapp_file, "--save-points", tmp_path / "points.shp") == 1
    assert run("assess", "-r", "avhrr_l1b_aapp", aapp_file, "--save-points", tmp_path / "points.geojson") == 0
    lon, lat = json.loads((tmp_path / "points.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert -5 < lon < 33 < lat < 47
