"""Take the terrain's displacement out of an area or an image, lazily and tile by tile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from pyresample.geometry import SwathDefinition

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh, to_pixel_steps
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.observation import pixel_size_km
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Raster
from satpy_navfix.references.relief import first_hit_km
from satpy_navfix.references.user_files import open_dems
from satpy_navfix.warping.areas import swath_like

_TILE = 256
# The lean is exact at pixels this far apart, and linear between them.
_NODE_SPACING = 16
# Poleward of this, longitude changes too fast between the nodes.
_POLAR_LATITUDE = 80.0
# Ground 1 km high moves by about a pixel, so relief much finer than a pixel cannot show.
_FINEST_CELL_PX = 0.5


class Orthorectifier:
    """Puts pixels on the terrain of some elevation models, and elsewhere on that of the built-in grid."""

    def __init__(self, sight_lines: SightLines, dems: Sequence[Path]) -> None:
        self._sight_lines, self._dems = sight_lines, tuple(dems)
        self._pixel_km = pixel_size_km(sight_lines.navigation)
        files = [(str(path), path.stat().st_mtime_ns) for path in dems]
        self.token = tokenize(sight_lines.ephemeris.positions, sight_lines.navigation.shape, files)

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
        return swath_like(area, both[0], both[1])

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
        rows, cols = (lattice_axis(size, 129, _NODE_SPACING) for size in (len(lines), navigation.shape[1]))
        pixels = pixel_mesh(np.interp(rows, np.arange(len(lines)), lines), cols)
        lean = self._sight_lines.lean(navigation.locate(pixels), pixels, navigation.shape)
        return Field(rows, cols, fill_from_nearest(-to_pixel_steps(navigation.jacobian(pixels), lean)))

    def _heights(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        heights = np.zeros(lon.shape, np.float32)
        for window, lonlat, _, grids in self._tiles(lon, lat):
            heights[window] = first_hit_km(grids, lonlat, np.zeros_like(lonlat))
        return heights

    def _on_terrain(self, lon: np.ndarray, lat: np.ndarray, block_info: Any) -> np.ndarray:
        moved = np.full((2, *lon.shape), np.nan, np.result_type(lon.dtype, np.float32))
        lean = self._lean(lon, lat, block_info[0])
        for window, lonlat, located, grids in self._tiles(lon, lat):
            rows, cols = (np.arange(size)[part] for size, part in zip(lon.shape, window, strict=True))
            if np.abs(lonlat[1]).max() > _POLAR_LATITUDE:
                ground = earth.to_cartesian(*lonlat)
                per_km = np.stack([lean.block(2 + axis, rows, cols) for axis in range(3)], -1)
                heights = first_hit_km(grids, lonlat, _degrees(ground, per_km))
                lonlat = np.stack(earth.to_lonlat(ground + per_km * heights[..., None]))
            else:
                climb = np.stack([lean.block(axis, rows, cols) for axis in range(2)])
                lonlat = lonlat + climb * first_hit_km(grids, lonlat, climb)
                lonlat[0] = earth.wrap_degrees(lonlat[0])
            moved[:, *window] = np.where(located, lonlat, np.nan)
        return moved

    def _lean(self, lon: np.ndarray, lat: np.ndarray, block: Any) -> Field:
        """Return the lean over a block: as longitude and latitude, and then as a vector."""
        rows, cols = (lattice_axis(size, size + 1, _NODE_SPACING) for size in lon.shape)
        nodes = np.ix_(
            *(np.minimum(axis, size - 1).astype(int) for axis, size in zip((rows, cols), lon.shape, strict=True))
        )
        is_located = earth.is_located(lon[nodes], lat[nodes], zero_is_fill=True)
        ground = earth.to_cartesian(np.where(is_located, lon[nodes], np.nan), lat[nodes])
        pixels = pixel_mesh(rows, cols) + [start for start, _ in block["array-location"]]
        lean = self._sight_lines.lean(ground, pixels, block["shape"])
        return Field(
            rows, cols, fill_from_nearest(np.concatenate([np.moveaxis(_degrees(ground, lean), 0, -1), lean], -1))
        )

    def _tiles(
        self, lon: np.ndarray, lat: np.ndarray
    ) -> Iterator[tuple[tuple[slice, slice], np.ndarray, np.ndarray, list[tuple[Raster, int]]]]:
        """Yield each tile that is on the Earth, its degrees with the gaps filled, where they are not, and the grids."""
        for top in range(0, lon.shape[0], _TILE):
            # Closing a file frees what GDAL has cached of it.
            with self._grids() as grids:
                for left in range(0, lon.shape[1], _TILE):
                    window = np.s_[top : top + _TILE, left : left + _TILE]
                    lonlat = np.array([lon[window], lat[window]], float)
                    if (located := earth.is_located(*lonlat, zero_is_fill=True)).any():
                        if not located.all():
                            lonlat = np.where(located, lonlat, lonlat[:, located][:, :1, None])
                        yield window, lonlat, located, grids

    @contextmanager
    def _grids(self) -> Iterator[list[tuple[Raster, int]]]:
        with open_dems(self._dems) as dems:
            finest = [max(_FINEST_CELL_PX * self._pixel_km / dem.cell_km, 1) for dem in dems]
            steps = [min(2 ** int(np.log2(cells)), dem.max_step) for cells, dem in zip(finest, dems, strict=True)]
            yield [*zip(dems, steps, strict=True), (builtin.elevation(), 1)]


def _degrees(ground: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return the change of longitude and latitude by a step."""
    return earth.wrap_degrees(np.subtract(earth.to_lonlat(ground + step), earth.to_lonlat(ground)))
