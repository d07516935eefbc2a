"""The shoreline in the pixels of a picture."""

import cv2
import numpy as np
from pyresample.geometry import AreaDefinition

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.references.builtin import land_at

# A map's projection is worked out at pixels this far apart, and is linear between them.
_NODE_SPACING, _TILE = 8, 256


def land_between(ground: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the share of land at some fractional rows and columns of a lattice of ``ground``, shaped (m, n, 3)."""
    across, down = np.meshgrid(cols.astype(np.float32), rows.astype(np.float32))
    return land_at(*earth.to_lonlat(cv2.remap(ground.astype(np.float32), across, down, cv2.INTER_LINEAR)))


def land_on_map(area: AreaDefinition, has_data: np.ndarray) -> np.ndarray:
    """Return the share of land in each pixel of a map, or NaN in the tiles that have no data."""
    navigation, land = grid_navigation(area), np.full(area.shape, np.nan, np.float32)
    nodes = pixel_mesh(*[np.arange(0, _TILE + 1, _NODE_SPACING)] * 2)
    for top, left in pixel_mesh(*(np.arange(0, size, _TILE) for size in area.shape)).reshape(-1, 2).astype(int):
        if (own := has_data[top : top + _TILE, left : left + _TILE]).any():
            places = (np.arange(size) / _NODE_SPACING for size in own.shape)
            land[top : top + _TILE, left : left + _TILE] = land_between(
                navigation.locate(nodes + np.array([top, left])), *places
            )
    return land


def shore_pixels(land: np.ndarray) -> np.ndarray:
    """Mark the pixels that have the shoreline below them or to their right, given their shares of land."""
    side, is_shore = (land > 0.5).view(np.int8) - (land <= 0.5).view(np.int8), np.zeros(land.shape, bool)
    is_shore[:-1] = side[:-1] * side[1:] < 0
    is_shore[:, :-1] |= side[:, :-1] * side[:, 1:] < 0
    return is_shore
