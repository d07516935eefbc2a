"""Take the terrain's displacement out of an area or an image, lazily."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from pyresample.geometry import SwathDefinition

from satpy_navfix.common.contents import file_key
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh, to_pixel_steps
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.intake.observation import pixel_size_km
from satpy_navfix.references.relief import first_hit_km
from satpy_navfix.warping.areas import swath_like
from satpy_navfix.warping.terrain_tiles import NODE_SPACING, BlockLean, tiles

# At the edge of a scan, the built-in grid's slopes that face away from the satellite spread the pixels this much.
_STRETCH_BY_SLOPES = 1.5


class Orthorectifier:
    """Puts pixels on the terrain of some elevation models, and elsewhere on that of the built-in grid."""

    def __init__(self, sight_lines: SightLines, dems: Sequence[Path]) -> None:
        self._sight_lines, self._dems = sight_lines, tuple(dems)
        self._pixel_km = pixel_size_km(sight_lines.navigation)
        self.token = tokenize(sight_lines.ephemeris.positions, sight_lines.navigation.shape, list(map(file_key, dems)))

    def area(self, area: Any) -> SwathDefinition:
        """Return the places where the lines of sight to an area's pixels first meet the terrain."""
        lon, lat = lazy_lonlats(area)
        both = da.map_blocks(
            self._on_terrain,
            lon,
            lat,
            new_axis=0,
            chunks=((2,), *lon.chunks),
            name="navfix-ortho-" + tokenize(self.token, lon.name, lat.name),
            meta=np.empty((0, 0, 0), np.result_type(lon.dtype, np.float32)),
        )
        swath = swath_like(area, both[0], both[1])
        for part in (swath.lons, swath.lats):
            part.attrs["resolution"] = self._search_resolution_m(part.attrs.get("resolution"))
        return swath

    def heights_km(self, area: Any) -> da.Array:
        """Return the terrain's lazy height above sea level at an area's longitudes and latitudes, in its shape."""
        lon, lat = lazy_lonlats(area)
        name = "navfix-heights-" + tokenize(self.token, lon.name, lat.name)
        return da.map_blocks(self._heights, lon, lat, name=name, meta=np.empty((0, 0), np.float32))

    def pixels_per_km(self, navigation: Navigation, lines: np.ndarray) -> Field:
        """Return the step from a pixel to the one that shows its place, for each km of that place's height.

        Args:
            navigation: The image's geolocation.
            lines: The line of each of its rows, shaped (rows,).

        Returns:
            Steps in (row, column). They lead away from the satellite.
        """
        rows, cols = (lattice_axis(size, 129, NODE_SPACING) for size in (len(lines), navigation.shape[1]))
        pixels = pixel_mesh(np.interp(rows, np.arange(len(lines)), lines), cols)
        lean = self._sight_lines.lean(navigation.locate(pixels), pixels, navigation.shape)
        return Field(rows, cols, fill_from_nearest(-to_pixel_steps(navigation.jacobian(pixels), lean)))

    def _search_resolution_m(self, stated: float | None) -> float:
        """``nearest`` searches twice the resolution of the longitudes. That must bridge the gaps behind mountains."""
        navigation = self._sight_lines.navigation
        across = pixel_mesh(np.array([navigation.shape[0] / 2]), np.linspace(0, navigation.shape[1] - 1, 9))
        widest_m = 1000 * np.nanmax(earth.length(navigation.jacobian(across)[..., 1]), initial=self._pixel_km)
        return float(np.clip(widest_m / 2, stated, _STRETCH_BY_SLOPES * stated) if stated else widest_m / 2)

    def _heights(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        heights = np.zeros(lon.shape, np.float32)
        for tile in tiles(lon, lat, self._dems, self._pixel_km):
            heights[tile.window] = first_hit_km(tile.grids, tile.lonlat, np.zeros_like(tile.lonlat))
        return heights

    def _on_terrain(self, lon: np.ndarray, lat: np.ndarray, block_info: Any) -> np.ndarray:
        moved = np.full((2, *lon.shape), np.nan, np.result_type(lon.dtype, np.float32))
        lean = BlockLean(self._sight_lines, lon, lat, block_info[0])
        for tile in tiles(lon, lat, self._dems, self._pixel_km):
            heights = first_hit_km(tile.grids, tile.lonlat, climb := lean.degrees(tile))
            given = np.array([lon[tile.window], lat[tile.window]])
            if tile.is_polar:
                ground = earth.to_cartesian(*given) + lean.vectors(tile) * heights[..., None]
                lonlat = np.stack(earth.to_lonlat(ground))
            else:
                lonlat = given + climb * heights
                lonlat[0] = earth.wrap_degrees(lonlat[0])
            np.copyto(moved[:, *tile.window], lonlat, where=tile.is_located)
        return moved
