"""Replace a swath's stray positions by those of its smooth navigation, lazily."""

from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.geometry.swath import StrayRows, Swath

# A bow-tie or terrain moves a pixel by less than this from the smooth navigation.
_STRAY_KM = 50.0
# Where a scan is rough, a pixel that lies further from the smooth navigation is stray.
_ROUGH_PX = 0.5


def mended(lon: da.Array, lat: da.Array, swath: Any, rows: StrayRows) -> tuple[da.Array, da.Array]:
    """Return degrees east and north without their strays.

    Args:
        lon: Degrees east, shaped (rows, columns).
        lat: Degrees north, in the same chunks.
        swath: Their delayed survey.
        rows: The stray rows that are not to be put between their neighbours.
    """
    both = da.map_blocks(
        _mended_block,
        lon,
        lat,
        swath,
        np.array(rows.kept, int),
        np.array(rows.lost, int),
        new_axis=0,
        chunks=((2,), *lon.chunks),
        name="navfix-mended-" + tokenize(lon.name, lat.name, tuple(rows)),
        meta=np.empty((0, 0, 0), np.result_type(lon.dtype, np.float32)),
    )
    return both[0], both[1]


def _mended_block(
    lon: np.ndarray, lat: np.ndarray, swath: Swath | None, kept: np.ndarray, lost: np.ndarray, block_info: Any
) -> np.ndarray:
    both = np.array([lon, lat], np.result_type(lon.dtype, np.float32))
    if swath is None:
        return both
    rows, cols = (np.arange(*span) for span in block_info[0]["array-location"])
    is_stray = swath.is_stray[rows] & ~np.isin(rows, kept)
    navigation, nodes = swath.navigation, swath.stray_nodes
    nearest = (
        np.rint((cols - navigation.origin[1]) / navigation.step[1]).astype(int).clip(0, nodes.is_rough.shape[1] - 1)
    )
    for row in np.flatnonzero(is_stray | (nodes.rows[rows] & ~np.isin(rows, kept))):
        smooth, below = navigation.locate(pixel_mesh(swath.lines[rows[row]] + np.arange(2), cols))
        limits_km = np.where(nodes.is_rough[rows[row], nearest], _ROUGH_PX * earth.length(below - smooth), _STRAY_KM)
        is_far = is_stray[row] | (earth.length(earth.to_cartesian(lon[row], lat[row]) - smooth) > limits_km)
        is_unknown = nodes.is_unknown[rows[row], nearest]
        is_far &= earth.is_located(lon[row], lat[row], zero_is_fill=True)
        both[:, row, is_far] = earth.to_lonlat(np.where(is_unknown[:, None], np.nan, smooth)[is_far])
    both[:, swath.is_lost[rows] | np.isin(rows, lost)] = np.nan
    return both
