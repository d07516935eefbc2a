import numpy as np
import pytest

from satpy_navfix.references import relief


class Profile:
    """Heights that vary from west to east, in cells of 0.01°."""

    def __init__(self, metres):
        self.metres = np.asarray(metres, np.float32)

    def cells(self, lon, lat):
        return 100 * lat, 100 * lon

    def read(self, top, left, height, width, step):
        return np.tile(self.metres.take(np.arange(left, left + width), mode="clip"), (height, 1))


def hits(grids, cells):
    """Lines of sight from the east, which cross 4 cells for each km that they fall."""
    lonlat = np.array([[cells], [0 * cells]]) / 100
    return relief.first_hit_km([(Profile(grid), 1) for grid in grids], lonlat, 0 * lonlat + [[[0.04]], [[0]]])[0]


def test_a_ridge_hides_the_ground_behind_it():
    ridge = np.where((np.arange(100) >= 50) & (np.arange(100) <= 53), 3000, 0)
    assert hits([ridge], np.array([30.0, 39, 45, 60])) == pytest.approx([0, 3, 2.08, 0], abs=0.05)


def test_a_slope_too_steep_for_plain_iteration_is_met_exactly():
    cells = np.arange(10.0, 20)
    assert hits([6000 - 300 * np.arange(100).clip(0, 20)], cells) == pytest.approx((6 - 0.3 * cells) / 2.2, abs=0.01)


@pytest.mark.parametrize("window", [2048, 60])
def test_the_next_grid_serves_where_one_ends_however_small_the_windows(window, monkeypatch):
    monkeypatch.setattr(relief, "_LARGEST_WINDOW", window)
    partial = np.where(np.arange(100) < 50, 2000, np.nan)
    assert hits([partial, [1000]], np.array([5.0, 20, 70, 90])) == pytest.approx([2, 2, 1, 1], abs=0.01)
