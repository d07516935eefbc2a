"""The same ground gets one answer, at night, in winter, and in any form that users have it in."""

import datetime as dt
import zlib

import numpy as np
import pytest
import xarray as xr
from pyresample import create_area_def
from scipy.ndimage import gaussian_filter

from benchmarks.common import distance_km, field_channel, lonlats, rms, scene_of, shared_script
from satpy_navfix import correct_scene, estimate
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.mapped_pass import possible_tracks, roll_beyond_nadir
from satpy_navfix.references.builtin import land_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import error_km, later, pixel_km, truth_of

pytestmark = pytest.mark.usefixtures("on_ellipsoid")
POLAR_NIGHT = {"lon": 15, "lat": 74, "time": dt.datetime(2021, 12, 9, 2), "gac": True, "lines": 600}


@pytest.fixture(scope="module")
def clear():
    errors, conditions = Errors(pitch_mrad=0.15), Conditions(cloud=0.2)
    return simulate_vissr(pixel_km=4, shape=(300, 340), centre=(133, 34), errors=errors, conditions=conditions)


def with_extent(dataset, extent):
    return dataset.drop_vars(["x", "y"]).assign_attrs(area=dataset.attrs["area"].copy(area_extent=tuple(extent)))


@pytest.mark.parametrize("ice_contrast_k", [-5, 5])
def test_a_frozen_coast_is_found_and_the_edge_of_the_ice_is_not_taken_for_it(ice_contrast_k):
    conditions = Conditions(cloud=0.2, winter_k=25, snow=0.5, ice_km=20, ice_contrast_k=ice_contrast_k, inversion=1.5)
    simulation = simulate_avhrr(**POLAR_NIGHT, errors=Errors(clock_s=2, roll_mrad=3), conditions=conditions)
    fix = estimate(dataset := simulation.scene["4"])
    assert error_km(fix.apply(dataset), truth_of(simulation)) < min(fix.uncertainty_km, 1)


def test_the_winter_has_open_water_and_ice_beside_the_land():
    def pass_with(ice_km):
        return simulate_avhrr(
            **POLAR_NIGHT | {"lon": 25, "lat": 70, "lines": 200},
            conditions=Conditions(cloud=0, winter_k=25, ice_km=ice_km),
        )

    open_sea, frozen = pass_with(0), pass_with(30)
    is_water = land_at(*truth_of(open_sea)) == 0
    assert np.median(open_sea.scene["4"].values[is_water]) == pytest.approx(271.3, abs=0.1)
    cold_shares = [np.mean(one.scene["4"].values[is_water] < 255) for one in (open_sea, frozen)]
    assert cold_shares[0] < 0.001 < 0.02 < cold_shares[1] < 0.5


def test_an_empty_margin_changes_neither_the_answer_nor_the_bound(clear):
    dataset, area, (top, left, more) = clear.scene["IR1"], clear.scene["IR1"].attrs["area"], (200, 900, 1500)
    extent = area.area_extent + area.pixel_size_x * np.array([-left, top - more, more - left, top])
    values = np.pad(dataset.values, ((top, more - top), (left, more - left)), constant_values=np.nan)
    larger = area.copy(area_extent=tuple(extent), height=len(values), width=values.shape[1])
    padded = xr.DataArray(values, dims=("y", "x"), attrs=dataset.attrs | {"area": larger}).chunk()
    alone, among = estimate(dataset), estimate(padded)
    found = lonlats(among.apply(padded).attrs["area"][top : top + 300, left : left + 340])
    assert pixel_km(alone.apply(dataset), found).max() < 0.2
    assert among.uncertainty_km == pytest.approx(alone.uncertainty_km, rel=0.25)


def test_the_edge_of_a_land_mask_is_no_evidence(clear):
    dataset = clear.scene["IR1"]
    # The mask is drawn from the given geolocation, and the water beside it is a little warmer.
    land = land_at(*lonlats(dataset.attrs["area"]))
    noise = np.random.default_rng(0).normal(290, 0.1, land.shape)
    assert estimate(dataset.copy(data=np.where(land < 0.4, noise + 3 * land, np.nan).astype("f4"))).status == "declined"


@pytest.mark.parametrize("axis", [0, 1])
def test_a_grid_whose_pixels_have_the_wrong_size(clear, axis):
    extent = np.reshape(clear.scene["IR1"].attrs["area"].area_extent, (2, 2))
    extent[:, axis] += 0.02 * (extent[:, axis] - extent[:, axis].mean())
    fix = estimate(dataset := with_extent(clear.scene["IR1"], extent.ravel()))
    assert error_km(fix.apply(dataset), truth_of(clear)) < fix.uncertainty_km < 1.5


@pytest.mark.slow
def test_a_grid_that_is_upside_down_is_turned_and_a_mirrored_one_is_named(clear):
    dataset, (west, south, east, north) = clear.scene["IR1"], clear.scene["IR1"].attrs["area"].area_extent
    turned = correct_scene(with_extent(dataset, (east, north, west, south)), reach="auto")
    assert error_km(turned, truth_of(clear)) < 1
    assert turned.attrs["navfix_reason"].startswith("the image is upside down")
    for extent in ((east, south, west, north), (west, north, east, south)):
        assert "is mirrored" in estimate(with_extent(dataset, extent), reach="auto").reason


@pytest.mark.slow
@pytest.mark.parametrize("has_orbit", [True, False])
def test_a_pass_on_a_map_is_within_its_bound(has_orbit):
    simulation = simulate_avhrr(130, 35, gac=True, lines=800, errors=Errors(clock_s=2, roll_mrad=5, yaw_mrad=8))
    image, area = simulation.scene["4"], create_area_def("map", 4326, area_extent=(110, 21, 150, 49), resolution=0.04)
    errors = truth_of(simulation) - lonlats(image.attrs["area"])
    scene = scene_of(
        image, *(image.copy(data=part).assign_attrs(name=name) for part, name in zip(errors, "xy", strict=True))
    )
    mapped = scene.resample(area, radius_of_influence=15000, reduce_data=False)
    truth, dataset = lonlats(area) + np.array([mapped["x"].values, mapped["y"].values]), mapped["4"]
    fix = estimate(dataset := dataset if has_orbit else dataset.assign_attrs(orbital_parameters={}))
    km = distance_km(lonlats(fix.apply(dataset).attrs["area"]), truth)
    assert rms(km[np.isfinite(km)]) < fix.uncertainty_km < (1.5 if has_orbit else 8)
    assert np.mean((km <= fix.uncertainty_map(dataset).values)[np.isfinite(km)]) > 0.9


@pytest.mark.parametrize("ascending", [True, False])
def test_the_outline_of_a_mapped_pass_tells_how_a_roll_grows(ascending):
    level, rolled = (
        earth.to_cartesian(*truth_of(simulate_avhrr(24, 38, gac=True, lines=800, **more))[:, ::40, ::8]).reshape(-1, 3)
        for more in ({"ascending": ascending, "errors": Errors(roll_mrad=roll)} for roll in (0, 1))
    )
    moved_km = earth.length(rolled - level)
    beyond_nadir_km = earth.length(roll_beyond_nadir(level, possible_tracks(level)))
    assert moved_km.max() > 4 * moved_km.min()
    assert min(rms(one - (moved_km - moved_km.min())) for one in beyond_nadir_km) < 0.3


@pytest.mark.slow
def test_a_clear_pass_beyond_the_reach_is_not_predicted(tmp_path):
    def pass_with(clock_s):
        return simulate_avhrr(
            24, 38, gac=True, lines=400, errors=Errors(clock_s=clock_s), conditions=Conditions(cloud=0)
        )

    usual, far = pass_with(3), pass_with(-60)
    for hours in (-6, -4, -2):
        estimate(later(usual.scene["4"], hours=hours), history=tmp_path)
    fix = estimate(far.scene["4"], history=tmp_path)
    assert fix.status == "corrected"
    assert error_km(fix.apply(far.scene["4"]), truth_of(far)) < 2


@pytest.mark.slow
def test_half_an_apt_swath_without_its_orbit_is_within_its_bound(shared):
    whole = field_channel("apt-noaa18-0909-0933")
    known = estimate(whole)
    truth = lonlats(known.apply(whole).attrs["area"])
    shares = []
    for half in (np.s_[:, :455], np.s_[:, 455:]):
        part = whole[half].assign_attrs(area=whole.attrs["area"][half], orbital_parameters={})
        if (fix := estimate(part)).status != "declined":
            allowed = np.hypot(fix.uncertainty_map(part).values, known.uncertainty_map(whole).values[half])
            shares.append(np.mean(pixel_km(fix.apply(part), truth[:, *half]) <= allowed))
    assert min(shares) > 0.9


@pytest.mark.slow
def test_a_yaw_that_one_misplaced_island_feigns_is_not_applied(shared):
    _, load = next(shared_script("pieces").scenes({"meteor/field.json": ["night-0329"]}))
    whole, code = load()[0], zlib.crc32(b"night-0329")
    part = whole[812:1212].assign_attrs(area=whole.attrs["area"][812:1212, :])
    # This mask leaves one strip of coast, and the island of Linosa beside it. The whole pass has next to no yaw.
    patches = gaussian_filter(np.random.default_rng([71, code, 3, 3]).standard_normal(part.shape), 25)
    fix = estimate(part.where(patches > np.median(patches)))
    assert fix.status == "declined"
    assert "too uncertain to remove" in fix.reason
