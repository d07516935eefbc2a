"""Follow lines of sight down to the terrain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Raster

if TYPE_CHECKING:
    from satpy_navfix.references.dem import ElevationFile

HIGHEST_KM = 9.0
_LARGEST_WINDOW = 2048
# A line of sight is tested at least once in each cell that it crosses, up to this many times.
_MOST_STEPS = 64
_REFINEMENTS = 2
# 95 % of the built-in heights are right to one stored level and this share of the range of the nine cells around.
# It was measured against SRTM30 at 30″ and at 2′.
_DOUBT_BY_RANGE = 0.4
# The same on the ice sheets whose surface comes from ETOPO5, measured where a better model has that surface too.
_DOUBT_ON_ICE_KM = 0.6
# The relief within a cell grows with about this power of its size, from 1 to 10 km.
_ROUGHNESS_EXPONENT = 0.65


@dataclass(frozen=True)
class _Piece:
    """A window of heights in km. Each line of sight is at the cells ``base + climb * height`` in it."""

    heights: np.ndarray
    base: np.ndarray
    climb: np.ndarray

    def at(self, height_km: np.ndarray | float) -> np.ndarray:
        rows, cols = self.base + self.climb * height_km
        return cv2.remap(self.heights, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def first_hit_km(grids: Sequence[tuple[Raster, int]], lonlat: np.ndarray, climb: np.ndarray) -> np.ndarray:
    """Return the height at which each line of sight first meets the terrain.

    Args:
        grids: Heights in metres, each with the side of the blocks that its cells are averaged in. Each height comes
            from the first grid that has it.
        lonlat: Degrees east and north where the lines meet the ellipsoid, shaped (2, rows, columns).
        climb: The change of those degrees for each km upwards, of the same shape.

    Returns:
        Kilometres, shaped (rows, columns), with 0 where no grid has a height.
    """
    pieces: list[_Piece] = []
    for raster, step in grids:
        piece = _piece(raster, step, lonlat, climb)
        if piece is None and lonlat[0].size > 1:
            axis = 1 + int(np.argmax(lonlat.shape[1:]))
            halves = zip(np.array_split(lonlat, 2, axis), np.array_split(climb, 2, axis), strict=True)
            return np.concatenate([first_hit_km(grids, *half) for half in halves], axis - 1)
        if piece is not None and not np.isnan(piece.heights).all():
            pieces.append(piece)
            if not np.isnan(piece.heights).any():
                break
    return _march(pieces) if pieces else np.zeros(lonlat.shape[1:], np.float32)


def height_doubt_km(lon: np.ndarray, lat: np.ndarray, dems: Sequence["ElevationFile"]) -> np.ndarray:
    """Return a 95 % bound on the error of the height at some points, in the first model that has them."""
    doubt_km = (builtin.METRES_PER_LEVEL + _DOUBT_BY_RANGE * builtin.height_range_at(lon, lat)) / 1000
    built_in = doubt_km + _DOUBT_ON_ICE_KM * builtin.richness("ice", lon, lat)
    if not dems:
        return built_in
    own = [doubt_km * (dem.cell_km / builtin.ELEVATION_CELL_KM) ** _ROUGHNESS_EXPONENT for dem in dems]
    return np.select([dem.covers(lon, lat) for dem in dems], own, built_in)


def _piece(raster: Raster, step: int, lonlat: np.ndarray, climb: np.ndarray) -> _Piece | None:
    """Read what the lines of sight pass over, or return None if that is too much for one window."""
    lon = lonlat[0].flat[0] + earth.wrap_degrees(lonlat[0] - lonlat[0].flat[0])
    base = np.stack(raster.cells(lon, lonlat[1]))
    per_km = (np.stack(raster.cells(lon + climb[0], lonlat[1] + climb[1])) - base) / step
    base = base if step == 1 else (base + 0.5) / step - 0.5
    ends = [part.reshape(2, -1) for part in (base, base + HIGHEST_KM * per_km)]
    corner = np.floor(np.fmin(*(np.fmin.reduce(part, 1) for part in ends)))
    size = np.fmax(*(np.fmax.reduce(part, 1) for part in ends)) - corner + 2
    if np.isnan(size).any():
        return _Piece(np.full((1, 1), np.nan), base, base)
    if size.max() > _LARGEST_WINDOW:
        return None
    top, left, height, width = np.r_[corner, size].astype(int).tolist()
    heights = raster.read(top, left, height, width, step) / np.float32(1000)
    return _Piece(heights, (base - corner[:, None, None]).astype(np.float32, copy=False), per_km.astype(np.float32))


def _march(pieces: list[_Piece]) -> np.ndarray:
    """Step down from above the highest ground, since a ridge hides what lies behind it, and then close in."""

    def depth(height_km: np.ndarray | float) -> np.ndarray:
        ground = pieces[0].at(height_km)
        for piece in pieces[1:]:
            ground = np.where(np.isnan(ground), piece.at(height_km), ground)
        return ground - height_km

    top = max(float(np.nanmax(piece.heights)) for piece in pieces)
    cells_per_km = max(float(np.nanmax(np.abs(piece.climb))) for piece in pieces)
    if not (top and cells_per_km):
        return np.nan_to_num(depth(0.0))
    # A power of two, so that the steps hardly depend on how an image is divided.
    stride = float(2 ** np.floor(np.log2(max(0.7 / cells_per_km, 2 * top / _MOST_STEPS))))
    low = np.zeros(pieces[0].base.shape[1:], np.float32)
    for level in stride * np.arange(1, top // stride + 1):
        np.maximum(low, (depth(float(level)) >= 0) * np.float32(level), out=low)
    high = np.minimum(low + stride, top)
    under, over = depth(low), depth(high)

    def between() -> np.ndarray:
        return low + (high - low) * under / np.maximum(under - over, 1e-6)

    for _ in range(_REFINEMENTS):
        middle = between()
        found = depth(middle)
        is_under, is_over = ((found >= 0) == side for side in (True, False))
        for target, source, where in (
            (low, middle, is_under),
            (under, found, is_under),
            (high, middle, is_over),
            (over, found, is_over),
        ):
            # numpy takes longer over a masked copy.
            cv2.copyTo(source, where.view(np.uint8), target)
    return np.nan_to_num(between(), copy=False)
