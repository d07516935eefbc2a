"""Keys that change when an array or a file does, so that no cache gives an answer for older content."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.base import is_dask_collection, tokenize

# The attributes that say how a mask's values are read, and where its rows lie.
_MASK_ATTRIBUTES = ("flag_values", "flag_meanings", "_FillValue", "rows_per_scan")


def mask_key(mask: Any) -> str:
    """Return a hash of a cloud mask's values, flags and area. A dask array is not computed: its name serves."""

    if not isinstance(mask, xr.DataArray):
        return tokenize(mask if is_dask_collection(mask) else np.asanyarray(mask))
    meaning = [mask.attrs.get(name) for name in _MASK_ATTRIBUTES]
    return tokenize(mask.data, mask.dims, meaning, _geolocation(mask.attrs.get("area")))


def _geolocation(area: Any) -> Any:
    """Return what defines an area. A swath's own hash is computed once, and misses later changes."""
    if hasattr(area, "defs"):
        return list(map(_geolocation, area.defs))
    if hasattr(area, "area_extent"):
        return area.crs_wkt, tuple(area.area_extent), area.shape
    parts = (getattr(area, name, None) for name in ("lons", "lats"))
    return [part.data if isinstance(part, xr.DataArray) else part for part in parts]


def file_key(filename: Any) -> tuple[str, int, int]:
    """Return a file's full name, size and time of change. A remote or missing file has only its name."""
    try:
        path = Path(os.fspath(filename)).absolute()
        status = path.stat()
    except (OSError, TypeError):
        return str(filename), 0, 0
    return str(path), status.st_size, status.st_mtime_ns
