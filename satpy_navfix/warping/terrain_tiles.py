"""Walk over a block of positions tile by tile, with the elevation models and the lines of sight for each tile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Raster
from satpy_navfix.references.user_files import open_dems

# The lean is exact at pixels this far apart, and linear between them.
NODE_SPACING = 16
_TILE = 256
# Poleward of this, longitude changes too fast between the nodes.
_POLAR_LATITUDE = 80.0
# Ground 1 km high moves by about a pixel, so relief much finer than a pixel cannot show.
_FINEST_CELL_PX = 0.5


@dataclass(frozen=True)
class Tile:
    """A square of a block of positions.

    Attributes:
        window: Its place in the block.
        lonlat: Degrees east and north, shaped (2, rows, columns). Single precision finds a height to a metre.
            Gaps hold a position of the tile.
        is_located: Where it has no gap.
        grids: The elevation models, for :func:`~satpy_navfix.references.relief.first_hit_km`.
    """

    window: tuple[slice, slice]
    lonlat: np.ndarray
    is_located: np.ndarray
    grids: list[tuple[Raster, int]]

    @property
    def is_polar(self) -> bool:
        """Whether steps must be added as vectors, and not as degrees."""
        return bool(np.abs(self.lonlat[1]).max() > _POLAR_LATITUDE)


def tiles(lon: np.ndarray, lat: np.ndarray, dems: Sequence[Path], pixel_km: float) -> Iterator[Tile]:
    """Yield each tile of a block that is on the Earth."""
    for top in range(0, lon.shape[0], _TILE):
        # Closing a file frees what GDAL has cached of it.
        with _grids(dems, pixel_km) as grids:
            for left in range(0, lon.shape[1], _TILE):
                window = np.s_[top : min(top + _TILE, lon.shape[0]), left : min(left + _TILE, lon.shape[1])]
                lonlat = np.array([lon[window], lat[window]], np.float32)
                if (is_located := earth.is_located(*lonlat, zero_is_fill=True)).any():
                    if not is_located.all():
                        lonlat = np.where(is_located, lonlat, lonlat[:, is_located][:, :1, None])
                    yield Tile(window, lonlat, is_located, grids)


@contextmanager
def _grids(paths: Sequence[Path], pixel_km: float) -> Iterator[list[tuple[Raster, int]]]:
    with open_dems(paths) as dems:
        finest = [max(_FINEST_CELL_PX * pixel_km / dem.cell_km, 1) for dem in dems]
        steps = [min(2 ** int(np.log2(cells)), dem.max_step) for cells, dem in zip(finest, dems, strict=True)]
        yield [*zip(dems, steps, strict=True), (builtin.elevation(), 1)]


class BlockLean:
    """The :func:`~satpy_navfix.geometry.ephemeris.lean` over a block of positions. ``block`` is dask's record of it."""

    def __init__(self, sight_lines: SightLines, lon: np.ndarray, lat: np.ndarray, block: Any) -> None:
        rows, cols = (lattice_axis(size, size + 1, NODE_SPACING) for size in lon.shape)
        nodes = np.ix_(
            *(np.minimum(axis, size - 1).astype(int) for axis, size in zip((rows, cols), lon.shape, strict=True))
        )
        is_located = earth.is_located(lon[nodes], lat[nodes], zero_is_fill=True)
        ground = earth.to_cartesian(np.where(is_located, lon[nodes], np.nan), lat[nodes])
        pixels = pixel_mesh(rows, cols) + [start for start, _ in block["array-location"]]
        lean = sight_lines.lean(ground, pixels, block["shape"])
        self._vectors = Field(rows, cols, fill_from_nearest(lean))
        self._degrees = Field(rows, cols, fill_from_nearest(np.moveaxis(_degrees(ground, lean), 0, -1)))

    def vectors(self, tile: Tile) -> np.ndarray:
        """Return it in Earth-fixed km for each km of height, shaped (rows, columns, 3)."""
        return np.stack([_over(self._vectors, axis, tile) for axis in range(3)], -1)

    def degrees(self, tile: Tile) -> np.ndarray:
        """Return it in degrees east and north for each km of height, shaped (2, rows, columns)."""
        if tile.is_polar:
            return _degrees(earth.to_cartesian(*tile.lonlat), self.vectors(tile))
        return np.stack([_over(self._degrees, axis, tile) for axis in range(2)])


def _over(field: Field, component: int, tile: Tile) -> np.ndarray:
    return field.block(component, *(np.arange(part.start, part.stop) for part in tile.window))


def _degrees(ground: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return the change of longitude and latitude by a step."""
    return earth.wrap_degrees(np.subtract(earth.to_lonlat(ground + step), earth.to_lonlat(ground)))
