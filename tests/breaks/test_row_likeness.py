import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from satpy_navfix.breaks.row_likeness import sideways_ratios
from satpy_navfix.common.images import Strips


@pytest.mark.parametrize("row", [60, 124, 125, 126, 250, 290])
def test_a_sideways_step_is_found_at_its_row_however_the_image_is_divided(row):
    image = gaussian_filter(np.random.default_rng(0).standard_normal((300, 400), np.float32), 2)
    image[row:] = np.roll(image[row:], 4, axis=1)
    ratios = sideways_ratios(image)
    assert ratios.shape == (300,)
    assert np.flatnonzero(ratios > 100).tolist() == [row]
    np.testing.assert_array_equal(sideways_ratios(Strips([image[:100], image[100:]])), ratios)
