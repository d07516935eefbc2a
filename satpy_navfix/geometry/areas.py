"""Read the navigation out of pyresample's areas."""

from typing import Any
from weakref import WeakValueDictionary

import dask
import dask.array as da
import numpy as np
from pyresample.geometry import AreaDefinition, StackedAreaDefinition, SwathDefinition

from satpy_navfix.geometry.navigation import GridNavigation
from satpy_navfix.geometry.swath import Swath, lattice_columns, survey_swath

SwathKey = tuple[str, str] | None
_settled: WeakValueDictionary[SwathKey, SwathDefinition] = WeakValueDictionary()


def grid_navigation(area: AreaDefinition) -> GridNavigation:
    """Return the navigation of a projected grid."""
    return GridNavigation(area.crs, area.area_extent, area.shape)


def raw_lonlats(area: Any) -> tuple[Any, Any]:
    """Return a swath's numpy or dask arrays, computing nothing."""
    lon, lat = (part.data if hasattr(part, "dims") else part for part in (area.lons, area.lats))
    return lon, lat


def lazy_lonlats(area: Any) -> tuple[da.Array, da.Array]:
    """Return any area's longitudes and latitudes, in equal chunks."""
    if isinstance(area, SwathDefinition):
        lon, lat = (da.asarray(part) for part in raw_lonlats(area))
        return lon, lat.rechunk(lon.chunks)
    pieces = [area] if isinstance(area, AreaDefinition) else area.defs
    lon, lat = zip(*(piece.get_lonlats(chunks=(1024, 4096)) for piece in pieces), strict=True)
    return da.concatenate(lon), da.concatenate(lat)


def lattice_lonlats(area: Any) -> tuple[Any, Any]:
    """Return the columns of a swath that a survey needs, computing nothing."""
    columns = lattice_columns(area.shape[1])
    lon, lat = raw_lonlats(area)
    return lon[:, columns], lat[:, columns]


def survey(area: Any, rows_per_scan: int = 1) -> Swath | None:
    """Compute a swath's navigation."""
    lon, lat = dask.compute(*lattice_lonlats(area))
    return survey_swath(lon, lat, area.shape[1], rows_per_scan)


def enclosing_grid(area: StackedAreaDefinition) -> tuple[AreaDefinition, list[tuple[int, int]]]:
    """Return one grid that holds every piece of a stack, and the row and column at which each piece starts."""
    first = grid_navigation(area.defs[0])
    starts = np.array(
        [np.rint((grid_navigation(piece).origin - first.origin) / first.step) for piece in area.defs], int
    )
    low, high = starts.min(0), (starts + [piece.shape for piece in area.defs]).max(0)
    (top, left), (bottom, right) = (first.origin + (corner - 0.5) * first.step for corner in (low, high))
    whole = area.defs[0].copy(area_extent=(left, bottom, right, top), height=high[0] - low[0], width=high[1] - low[1])
    return whole, [(row, col) for row, col in (starts - low).tolist()]


def swath_key(area: Any) -> SwathKey:
    """Name a lazy swath's geolocation without computing it. Any other area gives None."""
    parts = raw_lonlats(area) if isinstance(area, SwathDefinition) else ()
    return (parts[0].name, parts[1].name) if parts and all(map(dask.is_dask_collection, parts)) else None


def same_geolocation(first: Any, second: Any) -> bool:
    """Compare areas, computing no more than a sample of a swath."""
    if first is second:
        return True
    if type(first) is not type(second) or first.shape != second.shape:
        return False
    if isinstance(first, AreaDefinition):
        return bool(first == second)
    if not isinstance(first, SwathDefinition):
        return all(map(same_geolocation, first.defs, second.defs))
    ours, theirs = raw_lonlats(first), raw_lonlats(second)
    if all(
        dask.is_dask_collection(a) and a.name == getattr(b, "name", None) for a, b in zip(ours, theirs, strict=True)
    ):
        return True
    samples = dask.compute(*(part[:: max(len(part) // 8, 1), ::50] for part in (*ours, *theirs)))
    return all(
        np.allclose(a, b, rtol=0, atol=1e-5, equal_nan=True) for a, b in zip(samples[:2], samples[2:], strict=True)
    )


def row_origins(area: Any) -> np.ndarray:
    """Return the pixel of the enclosing grid at which each row of an area starts. Only a stack's rows are moved."""
    pieces, starts = (
        (area.defs, enclosing_grid(area)[1]) if isinstance(area, StackedAreaDefinition) else ([area], [(0, 0)])
    )
    return np.concatenate(
        [np.arange(piece.shape[0])[:, None] * [1, 0] + start for piece, start in zip(pieces, starts, strict=True)]
    )


def settled(area: Any) -> Any:
    """Compute a geolocation that a reader makes in one delayed call, and keep it. Other areas stay as they are.

    A resampler's graph holds such a call twice. AAPP's is a method of one stateful interpolator, and two threads that
    run it at once crash or scramble the pixels. The call makes the whole arrays in memory in any case.
    """
    key = swath_key(area)
    if key is None or not any(_is_from_delayed(part) for part in raw_lonlats(area)):
        return area
    if (known := _settled.get(key)) is None:
        finish_interpolators(raw_lonlats(area)[0])
        lons, lats = dask.persist(area.lons, area.lats)
        known = _settled[key] = SwathDefinition(lons, lats, crs=area.crs)
    return known


def _is_from_delayed(array: Any) -> bool:
    layers = getattr(array.dask, "layers", {})
    return len(layers) > 1 and any(str(name).startswith("from-value") for name in layers)


def finish_interpolators(array: Any) -> None:
    """Let any reader's interpolator in an array's graph do its work now, and never again.

    Data that satpy has resampled on the reader's area holds that object twice, and is past any area of ours.
    """
    layers = getattr(getattr(array, "dask", None), "layers", {}).values()
    for task in (task for layer in layers if layer.is_materialized() for task in layer.values()):
        call = task[0] if isinstance(task, tuple) and task else getattr(task, "func", None)
        owner: Any = getattr(call, "__self__", None)
        if hasattr(owner, "_interp") and hasattr(owner, "new_data"):
            owner._interp()
            owner._interp = _nothing


def _nothing() -> None:
    """Stand in for work that is done. Unlike a lambda, it can be pickled."""
