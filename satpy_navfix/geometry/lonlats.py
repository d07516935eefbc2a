"""Get at the longitudes and latitudes of pyresample's areas, computing nothing."""

from typing import Any

import dask.array as da
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix.geometry.swath import lattice_columns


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
    lon, lat = zip(*(piece.get_lonlats(chunks=(1024, 4096)) for piece in pieces), strict=True)
    return da.concatenate(lon), da.concatenate(lat)


def lattice_lonlats(area: Any) -> tuple[Any, Any]:
    """Return a swath's degrees east and north at the columns that a survey needs, shaped (rows, lattice columns)."""
    columns = lattice_columns(area.shape[1])
    lon, lat = raw_lonlats(area)
    return lon[:, columns], lat[:, columns]
