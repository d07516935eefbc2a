"""The grids that ship in the wheel. The scripts in ``tools/`` build them."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.references.tiles import TiledGrid

DATA = Path(__file__).parent / "data"
METRES_PER_LEVEL = 28.0
ELEVATION_CELL_KM = np.radians(5 / 60) * earth.MEAN_RADIUS_KM


@cache
def shoreline() -> TiledGrid:
    """Return the 15″ mask: 1 on land, 0 on the sea, lakes and rivers."""
    return TiledGrid(DATA / "shoreline.npz")


@cache
def elevation() -> TiledGrid:
    """Return the 5′ heights in metres, with the sea and depressions at 0."""
    return TiledGrid(DATA / "elevation.npz", scale=METRES_PER_LEVEL)


@cache
def _overview(name: str) -> np.ndarray:
    with np.load(DATA / "overview.npz") as stored:
        return stored[name]


def richness(name: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return how much ``"coast"``, ``"inland"`` shore, ``"relief"``, ``"ice"`` or ``"land"`` lies near each point.

    Args:
        name: One of those five. ``ice`` is where the heights of an ice sheet come from a coarser source.
        lon: Degrees east, of any shape.
        lat: Degrees north, of the same shape.

    Returns:
        From 0 to 1 in that shape, with 0 where a point is not located.
    """
    table = _overview(name)
    known = np.isfinite(lon) & np.isfinite(lat)
    per_degree = len(table) / 180
    rows = np.clip(((90 - np.where(known, lat, 0)) * per_degree).astype(int), 0, len(table) - 1)
    cols = np.floor((np.where(known, lon, 0) + 180) * per_degree).astype(int) % table.shape[1]
    return table[rows, cols] * known / np.float32(255)


def height_at(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the height in metres at points, or 0 where they are not located.

    Args:
        lon: Degrees east, of any shape.
        lat: Degrees north, of the same shape.

    Returns:
        Heights above sea level, in that shape, linear between the 5′ cells. The sea and depressions are 0.
    """
    return np.nan_to_num(_sample(elevation(), lon, lat, 1))


def height_range_at(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Do as :func:`height_at`, for the metres between the lowest and the highest of the nine cells around a point."""
    return np.nan_to_num(_sample(elevation(), lon, lat, 1, of_range=True))


def land_at(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the share of land in each pixel of an image, or NaN where it is not located.

    Args:
        lon: Degrees east, shaped (rows, columns). Their spacing sets the width over which the mask is averaged.
        lat: Degrees north, of the same shape.

    Returns:
        Float32 in that shape, from 0 on water to 1 on land.
    """
    land = np.empty(lon.shape, np.float32)
    for top in range(0, lon.shape[0], 128):
        for left in range(0, lon.shape[1], 128):
            part = np.s_[top : top + 128, left : left + 128]
            known = lat[part][np.abs(lat[part]) <= 90]
            cells_per_pixel = np.ptp(known) / shoreline().cell_degrees / max(lat[part].shape) if known.size else 1
            land[part] = _sample(shoreline(), lon[part], lat[part], min(1 << int(np.log2(max(cells_per_pixel, 1))), 8))
    return land


def _sample(grid: TiledGrid, lon: np.ndarray, lat: np.ndarray, step: int, of_range: bool = False) -> np.ndarray:
    known = earth.is_located(lon, lat)
    values = np.full(lon.shape, np.nan, np.float32)
    if known.any():
        lon = lon[known][0] + earth.wrap_degrees(lon[known] - lon[known][0])
        rows, cols = ((part + 0.5) / step - 0.5 for part in grid.cells(lon, lat[known]))
        top, left = int(np.floor(rows.min())) - 1, int(np.floor(cols.min())) - 1
        window, unit = grid.read_bytes(top, left, int(rows.max() - top) + 3, int(cols.max() - left) + 3, step)
        if of_range:
            window = cv2.morphologyEx(window, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        row, col = np.floor(rows), np.floor(cols)
        down, right = (rows - row).astype(np.float32), (cols - col).astype(np.float32)
        corner, width = ((row - top) * window.shape[1] + (col - left)).astype(np.intp), window.shape[1]
        upper, lower = (
            (1 - right) * window.take(first) + right * window.take(first + 1) for first in (corner, corner + width)
        )
        values[known] = (1 - down) * upper + down * lower
        values *= unit
    return values
