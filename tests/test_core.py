"""Properties of the geometry, the models and the matcher."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from benchmarks.common import lonlats
from satpy_navfix.evidence.chips import shape_mismatch
from satpy_navfix.evidence.landmarks import class_statistics, fidelity, hides_water, land_probability
from satpy_navfix.fitting.models import Polynomial, Projective, Segments
from satpy_navfix.fitting.rejection import consensus, liu_rules, t_test
from satpy_navfix.fitting.solve import Problem
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation, survey
from satpy_navfix.geometry.swath import follows_terrain
from satpy_navfix.geometry.viewer import lean
from satpy_navfix.matching.correlation import least_squares_step, shift_windows
from satpy_navfix.matching.filters import band_pass, blur, trim
from satpy_navfix.matching.matches import Matches
from satpy_navfix.references.builtin import height_at
from tests.helpers import ITALY

SHAPE = (900, 1200)
SEEDS = st.integers(0, 10**6)
MODELS = [Polynomial(SHAPE, 0), Polynomial(SHAPE, 1), Polynomial(SHAPE, 2), Projective(SHAPE), Segments(SHAPE)]


def matches_of(pixels, displacements, correlations=0.9):
    count = len(pixels)
    return Matches(
        pixels,
        displacements,
        np.tile(0.2**2 * np.eye(2), (count, 1, 1)),
        np.broadcast_to(correlations, count),
        np.zeros(count),
        np.ones(count),
        np.full(count, "landmark"),
        np.zeros(count),
        np.ones(count, bool),
    )


@given(lon=st.floats(-180, 360), lat=st.floats(-90, 90))
def test_cartesian_coordinates_agree_with_proj_and_come_back(lon, lat):
    point = earth.to_cartesian(np.array(lon), np.array(lat))
    np.testing.assert_allclose(1000 * point, Transformer.from_crs(4326, 4978).transform(lat, lon, 0), atol=0.01)
    np.testing.assert_allclose(earth.to_cartesian(*earth.to_lonlat(point)), point, atol=1e-6)
    np.testing.assert_allclose(earth.intersect(2 * point, -point), point, atol=1e-6)


@pytest.fixture(scope="module")
def navigations(gac, sector):
    return survey(gac.scene["4"].attrs["area"]).navigation, grid_navigation(sector.scene["IR1"].attrs["area"])


@given(row=st.floats(-0.1, 1.1), col=st.floats(-0.05, 1.05))
def test_a_pixel_is_found_where_it_was_located(navigations, row, col):
    for navigation in navigations:
        pixel = np.array([[row, col]]) * navigation.shape
        np.testing.assert_allclose(navigation.find(navigation.locate(pixel)), pixel, atol=0.01)


def test_pixel_centres_are_whole_numbers(navigations, gac, sector):
    for navigation, dataset in zip(navigations, (gac.scene["4"], sector.scene["IR1"]), strict=True):
        ground = earth.to_cartesian(*lonlats(dataset.attrs["area"])[:, ::13, ::11])
        np.testing.assert_allclose(
            navigation.find(ground), np.moveaxis(np.indices(dataset.shape), 0, -1)[::13, ::11], atol=0.1
        )


def test_terrain_corrected_geolocation_is_recognised(hrpt):
    given = lonlats(hrpt.scene["4"].attrs["area"])[:, ::50]
    ground = earth.to_cartesian(*given)
    height = height_at(*given) / 1000 * np.random.default_rng(0).uniform(0.7, 1.3, given[0].shape)
    assert follows_terrain(ground + lean(ground, 1.13 * ground[:, 1024:1025]) * height[..., None])
    assert not follows_terrain(ground)
    assert not follows_terrain(earth.to_cartesian(*given.round(3)))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@given(seed=SEEDS)
def test_a_model_is_recovered_when_half_the_matches_are_false(model, seed):
    rng = np.random.default_rng(seed)
    pixels, parameters = (
        rng.uniform(0, SHAPE, (120, 2)),
        rng.uniform(-1, 1, len(model.prior)) * np.minimum(model.prior / 3, 30),
    )
    truth = model.displacement(parameters, pixels)
    problem = Problem(
        model, matches_of(pixels, truth + np.r_[rng.normal(0, 0.2, (60, 2)), rng.uniform(-6, 6, (60, 2))])
    )
    result = t_test(problem, consensus(problem))
    assert np.sqrt(np.mean((result.displacement(pixels) - truth) ** 2)) < 0.4
    assert result.accepted[:60].sum() > 52
    assert result.accepted[60:].sum() < 6


def test_the_dlt_keeps_straight_lines_straight():
    line = np.linspace([10, 20], [880, 1100], 9)
    moved = line + Projective(SHAPE).displacement(np.array([5, -3, 2, 1, -2, 4, 9.0, -6]), line)
    assert np.linalg.svd(moved - moved.mean(0))[1][1] < 1e-9


def test_each_of_lius_five_rules_rejects():
    displacements = np.array([[4.0, 4]] * 20 + [[4, 4], [-4, 4], [4, -4], [5.5, 4], [4, 5.5]])
    matches = matches_of(np.tile([120.0, 250], (25, 1)), displacements, np.where(np.arange(25) == 20, 0.79, 0.9))
    assert liu_rules(matches, grid_navigation(ITALY)).tolist() == [True] * 20 + [False] * 5


@given(down=st.floats(-0.4, 0.4), right=st.floats(-0.4, 0.4), gain=st.sampled_from([-7, 0.01]))
def test_a_fraction_of_a_pixel_is_measured_in_either_polarity(down, right, gain):
    shape = band_pass(np.random.default_rng(0).standard_normal((1, 64, 64), np.float32), 1.2)
    image = gain * shift_windows(shape, np.array([[down, right]]), 12)
    offset, _, _ = least_squares_step(image, trim(shape, 10), np.ones(image.shape, bool))
    np.testing.assert_allclose(offset[0], [down, right], atol=0.025)


def test_a_straight_coast_fixes_one_direction_only():
    coast = band_pass(cv2.GaussianBlur(np.tile(np.float32(np.arange(64) > 30), (64, 1)), (0, 0), 0.6)[None])
    noisy = trim(coast, 12) + np.random.default_rng(0).normal(0, 0.01, (1, 40, 40)).astype(np.float32)
    covariance = least_squares_step(noisy, trim(coast, 10), np.ones(noisy.shape, bool))[1][0]
    assert covariance[0, 0] > 1000 * covariance[1, 1]


@pytest.mark.parametrize("contrast", [6, -6])
def test_the_likelihood_ratio_separates_land_from_water(contrast):
    land = np.float32(np.hypot(*np.indices((40, 40)) - 15) < 12)[None]
    image = (285 + contrast * land + (0.3 + land) * np.random.default_rng(0).standard_normal(land.shape)).astype(
        np.float32
    )
    assert np.mean((land_probability(image, *class_statistics(image, land)) > 0.5) == land) > 0.99


@pytest.mark.parametrize(("water_k", "latitude", "hidden"), [(288, 20, False), (250, 20, True), (250, 70, False)])
def test_water_colder_than_ice_is_cloud_except_where_it_freezes(water_k, latitude, hidden):
    land = np.float32(np.indices((40, 40))[0] > 20)[None]
    assert hides_water(water_k - 8 * land, land, (225, np.inf), np.array([latitude])) == hidden


def test_fidelity_tells_a_shore_from_a_smoothed_copy():
    land = blur(np.float32(blur(np.random.default_rng(0).standard_normal((8, 52, 52), np.float32), 1.5) > 0), 0.5)
    bank = np.clip(6 * (blur(land, 3) - 0.4), 0, 1)
    real, copy = (np.median(fidelity(trim(band_pass(-5 * image), 6), land)) for image in (land, bank))
    assert real == pytest.approx(1, abs=0.02)
    assert copy < 0.3


def test_the_exclusive_or_test_tells_shapes_apart():
    first, second = band_pass(np.random.default_rng(0).standard_normal((2, 1, 40, 40), np.float32))
    assert shape_mismatch(first, first) == shape_mismatch(-first, first) == 0
    assert shape_mismatch(first, second) > 0.4
