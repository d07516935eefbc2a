import datetime as dt

import numpy as np
import pytest
import xarray as xr

from benchmarks.common import lonlats, pixel_errors, scene_of
from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.helpers import CLOSE_KM, corrected, error_km, truth_of, with_geolocation


def test_flipped_cropped_and_aggregated_grids(sector):
    dataset, truth = sector.scene["IR1"], truth_of(sector)
    left, bottom, right, top = dataset.attrs["area"].area_extent
    flipped = dataset[::-1, ::-1].assign_attrs(area=dataset.attrs["area"].copy(area_extent=(right, top, left, bottom)))
    assert error_km(corrected(flipped), truth[:, ::-1, ::-1]) < 0.6
    assert error_km(corrected(*sector.scene.slice(np.s_[50:400, 100:500])), truth[:, 50:400, 100:500]) < 0.6
    assert error_km(corrected(*sector.scene.aggregate(x=2, y=2)), truth.reshape(2, 210, 2, 260, 2).mean((2, 4))) < 0.8


@pytest.mark.parametrize("as_swath", [False, True])
@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_full_disc_with_space_and_a_missing_segment(as_swath):
    simulation = simulate_vissr(pixel_km=10, errors=Errors(roll_mrad=2, pitch_mrad=-1, yaw_mrad=2))
    values = simulation.scene["IR1"].values.copy()
    values[280:420] = np.nan
    dataset = simulation.scene["IR1"].copy(data=values)
    dataset = with_geolocation(dataset, lonlats(dataset.attrs["area"])) if as_swath else dataset
    result = corrected(dataset)
    assert result.attrs["navfix_model"] == "attitude"
    errors, _ = pixel_errors(lonlats(result.attrs["area"]), truth_of(simulation))
    assert np.percentile(np.hypot(*errors.T), 95) < 0.3


def test_channel_3b_that_stops_half_way():
    simulation = simulate_avhrr(gac=True, lines=700, time=dt.datetime(2020, 4, 15, 1), errors=Errors(clock_s=3))
    thermal = simulation.scene["4"]
    partial = thermal.where(thermal.y < 350).assign_attrs(name="3b", wavelength=(3.55, 3.74, 3.93))
    fix = estimate(scene_of(thermal, partial))
    assert fix.channels == ("4", "3b")
    assert simulation.error_km(fix.apply(thermal)) < CLOSE_KM


@pytest.mark.parametrize("value", [np.nan, 0.0, 280.0])
def test_a_blank_image_is_declined(gac, value):
    assert correct_scene(xr.full_like(gac.scene["4"], value)).attrs["navfix_status"] == "declined"


@pytest.mark.parametrize("value", [np.nan, 0.0, 10.0])
def test_a_blank_geolocation_is_declined(gac, given, value):
    assert "geolocation" in estimate(with_geolocation(gac.scene["4"], np.full_like(given, value))).reason


@pytest.mark.parametrize("window", [np.s_[:1, :], np.s_[:2, :], np.s_[:, :3], np.s_[:5, :5], np.s_[:46, :]])
def test_a_sliver_is_no_error(gac, sector, window):
    for scene in (gac.scene, sector.scene):
        assert estimate(scene.slice(window)).status in ("declined", "corrected")


def test_a_view_of_space_is_declined(sector):
    dataset = sector.scene["IR1"]
    assert (
        estimate(dataset.assign_attrs(area=dataset.attrs["area"].copy(area_extent=(6e6, 6e6, 7e6, 7e6)))).status
        == "declined"
    )
