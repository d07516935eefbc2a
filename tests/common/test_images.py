import numpy as np
import pytest

from satpy_navfix.common.images import Strips, block_mean, cut_each, cut_windows


def test_pixels_are_read_across_strips():
    image = np.arange(70, dtype=np.float32).reshape(10, 7)
    rows, cols = np.indices(image.shape)
    np.testing.assert_array_equal(Strips(np.split(image, [1, 6])).at(rows[::-1], cols), image[::-1])


@pytest.mark.parametrize("factor", [1, 2, 3, 4, 16])
@pytest.mark.parametrize("missing", [0, 0.05, 0.95, 1])
def test_a_block_is_the_mean_of_its_known_pixels(factor, missing):
    rng = np.random.default_rng(0)
    image = rng.uniform(200, 300, (101, 83)).astype(np.float32)
    image[rng.random(image.shape) < missing] = np.nan
    image[:37, :21] = np.nan
    given, (height, width) = image.copy(), np.floor_divide(image.shape, factor)
    blocks = np.ma.masked_invalid(image[: height * factor, : width * factor]).reshape(height, factor, width, factor)
    np.testing.assert_allclose(block_mean(image, factor), blocks.mean((1, 3)).filled(np.nan), rtol=1e-5)
    np.testing.assert_array_equal(image, given)


CORNERS = np.array([[0, 0], [3, 2], [6, 3], [-2, 1], [8, 5], [1, -9], [40, 40], [4, 0]])


def padded_window(image, corner, shape):
    top, left = corner + 50
    return np.pad(image, 50, constant_values=-1)[top : top + shape[0], left : left + shape[1]]


@pytest.mark.parametrize("cuts", [[], [1, 6], [5]])
def test_windows_are_cut_within_across_and_beyond_the_strips(cuts):
    image = np.arange(70, dtype=np.float32).reshape(10, 7)
    expected = [padded_window(image, corner, (4, 4)) for corner in CORNERS]
    np.testing.assert_array_equal(cut_windows(Strips(np.split(image, cuts)), CORNERS, 4, -1), expected)


@pytest.mark.parametrize("shape", [(4, 3), (10, 7), (12, 3)])
@pytest.mark.parametrize("corners", [CORNERS, CORNERS[:5]])
def test_each_image_of_a_stack_gives_its_own_window(shape, corners):
    images = np.arange(70 * len(corners), dtype=np.float32).reshape(-1, 10, 7)
    expected = [padded_window(*pair, shape) for pair in zip(images, corners, strict=True)]
    np.testing.assert_array_equal(cut_each(images, corners, shape, -1), expected)
