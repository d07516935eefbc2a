import numpy as np

from satpy_navfix.images import Strips


def test_pixels_are_read_across_strips():
    image = np.arange(70, dtype=np.float32).reshape(10, 7)
    pixels = np.moveaxis(np.indices(image.shape), 0, -1)
    np.testing.assert_array_equal(Strips(np.split(image, [1, 6])).at(pixels[::-1]), image[::-1])
