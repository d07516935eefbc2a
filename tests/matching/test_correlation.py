import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix.matching.correlation import correlate, correlate_nearby, shift_windows
from satpy_navfix.matching.filters import band_pass, trim
from satpy_navfix.matching.settings import SubpixelSettings
from satpy_navfix.matching.subpixel import least_squares_step


@given(down=st.floats(-0.4, 0.4), right=st.floats(-0.4, 0.4), gain=st.sampled_from([-7, 0.01]))
def test_a_fraction_of_a_pixel_is_measured_in_either_polarity(down, right, gain):
    shape = band_pass(np.random.default_rng(0).standard_normal((1, 64, 64), np.float32), (1.2, 2.5))
    image = gain * shift_windows(shape, np.array([[down, right]]), 12)
    offset, _, _ = least_squares_step(image, trim(shape, 10), np.ones(image.shape, bool), SubpixelSettings())
    np.testing.assert_allclose(offset[0], [down, right], atol=0.025)


@given(core=st.integers(8, 45), count=st.integers(1, 40), scale=st.sampled_from([1e-3, 1, 1e3]))
def test_the_close_correlation_agrees_with_opencv(core, count, scale):
    rng = np.random.default_rng(0)
    views = scale * rng.standard_normal((2, count, core + 12, core + 12), np.float32)
    templates = rng.standard_normal((count, core, core), np.float32)
    expected = [correlate(view, templates) for view in views]
    np.testing.assert_allclose(correlate_nearby(views, templates), expected, atol=1e-5)


def test_a_blank_part_of_a_window_correlates_with_nothing():
    rng = np.random.default_rng(0)
    windows = rng.standard_normal((2, 52, 52), np.float32)
    windows[0], windows[1, :45] = 0, 0
    (surfaces,) = correlate_nearby(windows[None], rng.standard_normal((2, 40, 40), np.float32))
    assert not surfaces[0].any()
    assert np.abs(surfaces[1, :6]).max() < 1e-3


def test_a_straight_coast_fixes_one_direction_only():
    coast = band_pass(cv2.GaussianBlur(np.tile(np.float32(np.arange(64) > 30), (64, 1)), (0, 0), 0.6)[None], (0.8, 2.5))
    noisy = trim(coast, 12) + np.random.default_rng(0).normal(0, 0.01, (1, 40, 40)).astype(np.float32)
    covariance = least_squares_step(noisy, trim(coast, 10), np.ones(noisy.shape, bool), SubpixelSettings())[1][0]
    assert covariance[0, 0] > 1000 * covariance[1, 1]
