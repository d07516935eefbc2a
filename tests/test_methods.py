"""Each method and model recovers a known truth."""

import datetime as dt

import numpy as np
import pytest
import xarray as xr
from pyresample import create_area_def

from benchmarks.common import lonlats
from satpy_navfix import InputError, build_chip_library, correct_scene, estimate, navigate_from_tle
from satpy_navfix.references.builtin import height_at, land_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import ROOT, error_km, run_python, truth_of

NIGHT = dt.datetime(2020, 4, 15, 1)


def terms(fix):
    return {term.name: term for term in fix.parameters}


@pytest.mark.parametrize(
    ("lon", "lat", "land", "metres"),
    [
        (-30, 30, 0, 0),
        (33, -1, 0, 1134),
        (-87, 44, 0, 100),
        (10, 22, 1, 800),
        (88, 33.5, 1, 5000),
        (179.99, 67.5, 1, 450),
    ],
)
def test_the_built_in_references_know_seas_lakes_and_plateaus(lon, lat, land, metres):
    lon, lat = np.array([[lon]], float), np.array([[lat]], float)
    assert land_at(lon, lat) == land
    assert height_at(lon, lat) == pytest.approx(metres, abs=300)


@pytest.mark.parametrize("time", [None, NIGHT, dt.datetime(2020, 4, 15, 17, 30)], ids=["day", "night", "twilight"])
@pytest.mark.parametrize("method", ["landmarks", "terrain"])
def test_each_method_alone_by_day_and_night(method, time):
    simulation = simulate_avhrr(time=time, gac=True, lines=700, errors=Errors(clock_s=-4, roll_mrad=-6))
    fix = estimate(simulation.scene, method=method)
    assert {point.kind for point in fix.control_points} == {method.rstrip("s")}
    assert simulation.error_km(fix.apply(simulation.scene)) < (0.6 if method == "landmarks" else 1.3)


def test_parallax_is_allowed_for_in_a_slant_view_of_high_ground():
    simulation = simulate_vissr(
        140,
        time=dt.datetime(2020, 4, 15, 18),
        shape=(300, 300),
        centre=(88, 32),
        pixel_km=2,
        errors=Errors(roll_mrad=0.5),
        conditions=Conditions(cloud=0.1),
    )
    # Tibet, 5 km high and seen at 65°, is displaced by 10 km.
    assert simulation.error_km(correct_scene(simulation.scene, model="shift")) < 1


def test_attitude_is_reported_in_seconds_and_milliradians(gac_fix):
    for name, truth in {"clock_s": 3, "roll_mrad": 8, "pitch_mrad": 1, "yaw_mrad": 6}.items():
        assert terms(gac_fix)[name].value == pytest.approx(truth, abs=3 * terms(gac_fix)[name].sigma)
    assert terms(gac_fix)["roll_mrad"].sigma < 0.4
    assert terms(gac_fix)["yaw_mrad"].sigma < 0.4


def test_drift_is_found_on_a_long_pass():
    simulation = simulate_avhrr(gac=True, lines=1800, errors=Errors(clock_s=2, roll_drift_mrad=3, clock_drift_s=0.5))
    fix = estimate(simulation.scene)
    assert terms(fix)["roll_drift_mrad"].value == pytest.approx(3, abs=0.6)
    assert terms(fix)["clock_drift_s"].value == pytest.approx(0.5, abs=0.1)
    assert simulation.error_km(fix.apply(simulation.scene)) < 0.7


def test_attitude_carries_one_clear_corner_over_the_whole_pass(hrpt):
    cloudy = np.ones(hrpt.true_lons.shape, bool)
    cloudy[:400, :600] = False
    fix = estimate(hrpt.scene, cloud_mask=cloudy)
    assert fix.model == "attitude"
    assert hrpt.error_km(fix.apply(hrpt.scene)) < min(0.8, fix.uncertainty_km)


def test_geostationary_pointing_is_reported():
    simulation = simulate_vissr(
        shape=(700, 700), centre=(125, 10), errors=Errors(roll_mrad=0.7, pitch_mrad=-1, yaw_mrad=3)
    )
    assert [term.value for term in estimate(simulation.scene, model="attitude").parameters] == pytest.approx(
        [0.7, -1, 3], abs=0.15
    )


def test_attitude_without_a_satellite_is_declined():
    area = create_area_def("map", 4326, area_extent=(5, 35, 20, 47), resolution=0.03)
    image = xr.DataArray(np.roll(land_at(*lonlats(area)), 4, 0), dims=("y", "x"), attrs={"area": area})
    assert "satellite's position" in estimate(image, model="attitude").reason
    assert estimate(image).correction_px == pytest.approx(4, abs=0.05)


def test_segments_follow_a_drift_without_tearing():
    simulation = simulate_avhrr(gac=True, lines=1200, errors=Errors(clock_s=2, clock_drift_s=1.5))
    result = correct_scene(simulation.scene, model="segments")
    assert simulation.error_km(result) < 1
    assert np.abs(np.diff(lonlats(result["4"].attrs["area"])[1, :, 204], 2)).max() < 0.001


def test_fixed_sites_and_template_size(sector):
    sites = [point[2:4] for point in estimate(sector.scene).control_points[:30]]
    fix = estimate(sector.scene, sites=sites, template_size=24)
    assert sector.error_km(fix.apply(sector.scene)) < 0.6
    assert all(np.hypot(*np.subtract(sites, point[2:4]).T).min() < 0.7 for point in fix.control_points)


def test_chips_from_a_finer_master_correct_another_day(tmp_path):
    master = simulate_avhrr(lines=900, conditions=Conditions(cloud=0))
    build_chip_library(master.scene, channel="2", pixel_km=4).save(tmp_path / "chips.npz")
    later = simulate_avhrr(17, gac=True, lines=400, ascending=False, errors=Errors(clock_s=4), seed=3)
    fix = estimate(later.scene, method="chips", chips=tmp_path / "chips.npz")
    assert {point.kind for point in fix.control_points} == {"chip"}
    assert later.error_km(fix.apply(later.scene)) < 0.6
    elsewhere = simulate_avhrr(-76, gac=True, lines=200)
    assert "chip" in estimate(elsewhere.scene, method="chips", chips=tmp_path / "chips.npz").reason


def test_first_navigation_from_a_tle(hrpt):
    given = hrpt.scene["4"]
    bare = xr.DataArray(given.data, dims=("y", "x"), attrs={"name": "4", "wavelength": 10.8})
    tle = given.attrs["orbital_parameters"]["tle"]
    first = navigate_from_tle(bare, tle, given.acq_time.values)
    assert error_km(first, lonlats(given.attrs["area"])) < 0.1
    assert error_km(correct_scene(first), truth_of(hrpt)) < 0.3
    with pytest.raises(InputError, match="each of the 600 rows"):
        navigate_from_tle(bare, tle, given.acq_time.values[1:])
    with pytest.raises(InputError, match="two lines"):
        navigate_from_tle(bare, ["", ""], given.acq_time.values)


def test_the_simulator_has_the_documented_signs():
    def moved(**errors):
        simulation = simulate_avhrr(0, 0, gac=True, lines=8, errors=Errors(**errors))
        return 111.2 * (truth_of(simulation) - lonlats(simulation.scene["4"].attrs["area"]))[:, 4]

    # The satellite flies north, so its right is east and column 0.
    assert moved(clock_s=1)[1, 204] == pytest.approx(6.5, abs=0.2)
    assert moved(pitch_mrad=1)[1, 204] == pytest.approx(0.83, abs=0.05)
    assert moved(roll_mrad=1)[0, 204] == pytest.approx(-0.83, abs=0.05)
    assert moved(yaw_mrad=1)[1, 0] < -1


def test_the_simulator_shares_no_rendering_with_the_matcher():
    imports = {
        line.split()[1]
        for path in (ROOT / "satpy_navfix" / "simulation").glob("*.py")
        for line in path.read_text().splitlines()
        if line.strip().startswith("from satpy_navfix")
    }
    assert {name for name in imports if ".simulation" not in name} == {
        "satpy_navfix.errors",
        "satpy_navfix.parallel",
        "satpy_navfix.references",
        "satpy_navfix.references.tiles",
    }


def test_the_snow_example_finds_the_snow_line(tmp_path):
    from examples.snow_composite import SCOTLAND

    result = run_python(ROOT / "examples" / "snow_composite.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    high_ground = (height_at(*lonlats(SCOTLAND)) > 450).sum()
    assert int(result.stdout.split()[2]) == pytest.approx(high_ground, rel=0.15)
    assert (tmp_path / "snow_minimum.png").exists()
