"""How far the terrain leaves a pixel from the ground that it shows.

On the ellipsoid, a pixel is *displaced* by the height times the lean of its line of sight. Wherever it is put, there
remains a *doubt*: the same product for the error of the elevation model's height.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from satpy_navfix.common.contents import file_key
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.intake.observation import pixel_size_km
from satpy_navfix.references import builtin
from satpy_navfix.references.relief import first_hit_km, height_doubt_km
from satpy_navfix.references.user_files import open_dems
from satpy_navfix.warping.terrain_tiles import BlockLean, tiles

# It stands in where the satellite's position is unknown. 95 % of the pixels of an AVHRR swath lean less.
_UNKNOWN_LEAN = 2.0


class TerrainRms(NamedTuple):
    """The RMS over a scene of the displacement, and of the error that the doubt stands for."""

    displacement_km: float = 0.0
    doubt_km: float = 0.0


def with_terrain(bound_km: Any, displacement_km: Any, doubt_km: Any) -> Any:
    """Widen a bound, a number or an array. A displacement is certain, so it adds in full."""
    return displacement_km + np.hypot(bound_km, doubt_km)


class TerrainError:
    """The terrain's part in the error of one scene. Without ``sight_lines``, the satellite's position is unknown."""

    def __init__(self, navigation: Navigation, sight_lines: SightLines | None, dems: Sequence[Path]) -> None:
        self._navigation, self._sight_lines, self._dems = navigation, sight_lines, tuple(dems)

    def rms(self, pixels: np.ndarray) -> TerrainRms:
        """Return it over the ground of some pixels of the navigation, shaped (n, 2)."""
        ground = self._navigation.locate(pixels)
        if not (on_earth := np.isfinite(ground[:, 0])).any():
            return TerrainRms()
        ground, lean = ground[on_earth], np.array(_UNKNOWN_LEAN)
        if self._sight_lines:
            lean = earth.length(self._sight_lines.lean_at(ground, pixels[on_earth, 0]))
        lon, lat = earth.to_lonlat(ground)
        with open_dems(self._dems) as dems:
            # A 95 % bound is two standard deviations.
            heights_km = builtin.height_at(lon, lat) / 1000, height_doubt_km(lon, lat, dems) / 2
        return TerrainRms(*(round(float(np.sqrt(np.mean((lean * km) ** 2))), 4) for km in heights_km))

    def on(self, area: Any, is_displaced: bool) -> da.Array:
        """Return the lazy displacement and doubt in km, shaped (2, rows, columns), at an area's corrected positions."""
        lon, lat = lazy_lonlats(area)
        satellite = self._sight_lines and self._sight_lines.ephemeris.positions
        token = tokenize(satellite, list(map(file_key, self._dems)), lon.name, lat.name, is_displaced)
        return da.map_blocks(
            self._block,
            lon,
            lat,
            is_displaced,
            new_axis=0,
            chunks=((2,), *lon.chunks),
            name=f"navfix-terrain-error-{token}",
            meta=np.empty((0, 0, 0), np.float32),
        )

    def _block(self, lon: np.ndarray, lat: np.ndarray, is_displaced: bool, block_info: Any) -> np.ndarray:
        errors = np.zeros((2, *lon.shape), np.float32)
        lean = self._sight_lines and BlockLean(self._sight_lines, lon, lat, block_info[0])
        with open_dems(self._dems) as dems:
            for tile in tiles(lon, lat, self._dems, pixel_size_km(self._navigation)):
                heights = np.zeros(tile.is_located.shape)
                if is_displaced:
                    climb = lean.degrees(tile) if lean else np.zeros_like(tile.lonlat)
                    heights = first_hit_km(tile.grids, tile.lonlat, climb)
                length = earth.length(lean.vectors(tile)) if lean else _UNKNOWN_LEAN
                errors[:, *tile.window] = length * np.array(
                    [heights, height_doubt_km(tile.lonlat[0], tile.lonlat[1], dems)]
                )
        return errors
