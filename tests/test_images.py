import numpy as np
import pytest

from satpy_navfix.images import Strips, block_mean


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
