import numpy as np
import pytest
from satpy import Scene
from satpy.enhancements.enhancer import get_enhanced_image

from satpy_navfix import estimate
from satpy_navfix.references.builtin import land_at
from tests.helpers import truth_of


@pytest.mark.slow
def test_the_diagnostic_shows_shore_and_control_points(hrpt, aapp_file):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["navfix_diagnostic"])
    red, green, blue = get_enhanced_image(scene["navfix_diagnostic"]).data.values
    assert abs(np.mean(land_at(*truth_of(hrpt))[red - blue > 0.9]) - 0.5) < 0.1
    assert np.std(land_at(*truth_of(hrpt))[red - blue > 0.9]) < 0.42
    rings = (blue - red > 0.9) & (green > 0.8)
    for point in (point for point in estimate(scene).control_points[:20] if point.accepted):
        row, col = round(point.row), round(point.column)
        assert rings[max(row - 7, 0) : row + 8, max(col - 7, 0) : col + 8].any()
