import re

import numpy as np
import pytest
import xarray as xr
from pyresample import create_area_def

from benchmarks.common import distance_km, lonlats
from satpy_navfix import Parameter, estimate
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import ROOT, truth_of, with_geolocation


def terms(fix):
    return {term.name: term for term in fix.parameters}


def test_a_flipped_pass_reports_the_same_attitude(gac, given):
    flipped = with_geolocation(gac.scene["4"][::-1, ::-1], given[:, ::-1, ::-1])
    for ours, theirs in zip(estimate(flipped).parameters, estimate(gac.scene["4"]).parameters, strict=True):
        assert ours.value == pytest.approx(theirs.value, abs=2 * theirs.sigma)


def test_attitude_is_reported_in_seconds_and_milliradians(gac_fix):
    for name, truth in {"clock_s": 3, "roll_mrad": 8, "pitch_mrad": 1, "yaw_mrad": 6}.items():
        assert terms(gac_fix)[name].value == pytest.approx(truth, abs=3 * terms(gac_fix)[name].sigma)
    assert terms(gac_fix)["roll_mrad"].sigma < 0.4
    assert terms(gac_fix)["yaw_mrad"].sigma < 0.8


@pytest.mark.slow
def test_drift_is_found_on_a_long_pass():
    simulation = simulate_avhrr(gac=True, lines=1800, errors=Errors(clock_s=2, roll_drift_mrad=3, clock_drift_s=0.5))
    fix = estimate(simulation.scene)
    # A drift of roll, and one of the orbit to the left, look almost alike from 850 km up.
    sideways = terms(fix).get("cross_track_drift_km", Parameter("", 0, 0)).value
    assert terms(fix)["roll_drift_mrad"].value - sideways / 0.85 == pytest.approx(3, abs=0.8)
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


@pytest.mark.parametrize(
    "error", [{"yaw_steering": 1}, {"scale_permille": 6}, {"height_km": 4, "height_drift_km": 6}], ids="-".join
)
@pytest.mark.slow
def test_a_wrong_orbit_or_scan_is_put_right(error):
    simulation = simulate_avhrr(gac=True, lines=1200, errors=Errors(clock_s=2, **error))
    fix = estimate(simulation.scene)
    assert simulation.error_km(fix.apply(simulation.scene)) < min(0.9, fix.uncertainty_km)


@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_geostationary_satellite_far_from_its_place_is_found():
    errors = Errors(longitude_deg=0.8, latitude_deg=-1.5, yaw_mrad=20, scale_permille=4)
    simulation = simulate_vissr(100, pixel_km=12, errors=errors, conditions=Conditions(cloud=0.2))
    fix = estimate(simulation.scene)
    assert simulation.error_km(fix.apply(simulation.scene)) < 3
    for name in ("longitude_deg", "latitude_deg", "yaw_mrad"):
        assert terms(fix)[name].value == pytest.approx(getattr(errors, name), abs=3 * terms(fix)[name].sigma)


@pytest.mark.slow
def test_the_manuals_recipe_hands_the_attitude_to_pyorbital():
    errors = Errors(clock_s=1.5, roll_mrad=6, yaw_mrad=12)
    simulation = simulate_avhrr(lines=500, errors=errors, conditions=Conditions(cloud=0.1))
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "conventions.md").read_text(), re.S)
    names = {"dataset": simulation.scene["4"], "fix": estimate(simulation.scene, model="attitude")}
    exec(code, names)
    assert np.median(distance_km(np.array([names["lon"], names["lat"]]), truth_of(simulation).reshape(2, -1))) < 0.4
