"""Get at the longitudes and latitudes of pyresample's areas, computing nothing."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.geos import GeosProjection
from satpy_navfix.geometry.swath import lattice_columns

_CHUNKS = (1024, 4096)


def raw_lonlats(area: Any) -> tuple[Any, Any]:
    """Return a swath's degrees east and north as it holds them, in numpy or dask arrays shaped (rows, columns)."""
    lon, lat = (part.data if hasattr(part, "dims") else part for part in (area.lons, area.lats))
    return lon, lat


def lazy_lonlats(area: Any) -> tuple[da.Array, da.Array]:
    """Return any area's degrees east and north, in its shape and equal chunks. In space they are not finite."""
    if isinstance(area, SwathDefinition):
        lon, lat = (da.asarray(part) for part in raw_lonlats(area))
        return lon, lat.rechunk(lon.chunks)
    pieces = [area] if isinstance(area, AreaDefinition) else area.defs
    lon, lat = zip(*(_of_grid(piece) for piece in pieces), strict=True)
    return da.concatenate(lon), da.concatenate(lat)


def _of_grid(area: AreaDefinition) -> tuple[da.Array, da.Array]:
    """A disc's projection takes a quarter of the time here that it takes in PROJ."""
    if (geos := GeosProjection.of(area.crs)) is None:
        return area.get_lonlats(chunks=_CHUNKS)
    x, y = area.get_proj_vectors(chunks=_CHUNKS)
    meta = np.empty((0, 0, 0))
    both = da.blockwise(partial(_of_disc, geos), "kyx", x, "x", y, "y", new_axes={"k": 2}, meta=meta)
    return both[0], both[1]


def _of_disc(geos: GeosProjection, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    lonlat = np.empty((2, len(y), len(x)))
    for top in range(0, len(y), 16):  # Strips stay in the processor's cache.
        lonlat[:, top : top + 16] = earth.to_lonlat(geos.ground(x, y[top : top + 16, None]))
    return lonlat


def lattice_lonlats(area: Any) -> tuple[Any, Any]:
    """Return a swath's degrees east and north at the columns that a survey needs, shaped (rows, lattice columns)."""
    columns = lattice_columns(area.shape[1])
    lon, lat = raw_lonlats(area)
    return lon[:, columns], lat[:, columns]
