import numpy as np
import pytest
from scipy.stats import norm

from satpy_navfix.evidence.landmarks import (
    LandmarkSettings,
    class_statistics,
    edge_gains,
    hides_water,
    land_probability,
)
from satpy_navfix.matching.filters import band_pass, blur, trim

BAND = (0.8, 2.5)
SETTINGS = LandmarkSettings()


@pytest.mark.parametrize("contrast", [6, -6])
def test_the_likelihood_ratio_separates_land_from_water(contrast):
    land = np.float32(np.hypot(*np.indices((40, 40)) - 15) < 12)[None]
    image = (285 + contrast * land + (0.3 + land) * np.random.default_rng(0).standard_normal(land.shape)).astype(
        np.float32
    )
    assert np.mean((land_probability(image, *class_statistics(image, land)) > 0.5) == land) > 0.99


def test_the_probability_of_land_follows_bayes_and_keeps_the_gaps():
    image = np.array([[[279, 280, 282.5, 284, 287, np.nan]]], np.float32)
    mean, variance = np.array([[286, 280], [4, 0.25]], np.float32)[..., None, None, None]
    land, water = norm.pdf(image, mean, np.sqrt(variance + 0.1 * 6**2))
    np.testing.assert_allclose(land_probability(image, mean, variance), land / (land + water), rtol=1e-4)


@pytest.mark.parametrize(
    ("water", "limits", "hidden"),
    [
        (262, (225, np.inf), False),
        (258, (225, np.inf), True),
        (38, (-np.inf, 75), False),
        (42, (-np.inf, 75), True),
        (100, (-np.inf, np.inf), False),
    ],
)
def test_very_cold_or_bright_water_is_not_open_in_a_calibrated_image(water, limits, hidden):
    land = np.float32(np.indices((40, 40))[0] > 20)[None]
    assert hides_water(water - 8 * land, land, limits, SETTINGS.water_margin) == hidden


def test_fine_detail_gain_tells_a_shore_from_a_smoothed_copy():
    land = blur(np.float32(blur(np.random.default_rng(0).standard_normal((8, 52, 52), np.float32), 1.5) > 0), 0.5)
    bank = np.clip(6 * (blur(land, 3) - 0.4), 0, 1)
    real, copy = (
        np.median(edge_gains(trim(band_pass(-5 * image, BAND), 6), land, BAND, SETTINGS)[0]) for image in (land, bank)
    )
    assert real == pytest.approx(1, abs=0.02)
    assert copy < 0.3


@pytest.mark.parametrize("noise", [0.5, 1.5])
def test_fine_detail_gain_states_its_own_error(noise):
    rng = np.random.default_rng(0)
    land = blur(np.float32(blur(rng.standard_normal((200, 52, 52), np.float32), 3) > 0), 0.5)
    ragged = blur(rng.standard_normal(land.shape, np.float32), 0.7)
    detail_gain, errors, _ = edge_gains(
        trim(band_pass(land + noise * ragged / ragged.std(), BAND), 6), land, BAND, SETTINGS
    )
    assert np.std((detail_gain - 1) / errors) == pytest.approx(1, abs=0.4)


def test_the_step_gain_tells_a_shore_from_a_thin_band_along_it():
    land = blur(np.float32(blur(np.random.default_rng(0).standard_normal((30, 52, 52), np.float32), 5) > 0), 0.5)
    near = blur(land, 2)
    step, band = (
        np.median(edge_gains(trim(band_pass(image, BAND), 6), land, BAND, SETTINGS)[2])
        for image in (land, np.clip(8 * np.minimum(near - 0.5, 0.9 - near), 0, 1))
    )
    assert step == pytest.approx(1, abs=0.05)
    assert band < 0.3
