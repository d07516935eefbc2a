"""Facts about satpy's datasets that both the way in and the way out need."""

import datetime as dt
from typing import Any

import numpy as np
import xarray as xr
from satpy import Scene

from satpy_navfix.errors import InputError


def is_corrected(dataset: xr.DataArray) -> bool:
    """Tell whether a correction has already been applied."""
    return dataset.attrs.get("navfix_status") == "corrected"


def is_image(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset lies on a two-dimensional area."""
    return len(getattr(dataset.attrs.get("area"), "shape", ())) == 2 and dataset.ndim >= 2


def image_dims(dataset: xr.DataArray) -> tuple[Any, Any]:
    """Return the names of the row and column dimensions."""
    return ("y", "x") if {"y", "x"} <= set(dataset.dims) else (dataset.dims[-2], dataset.dims[-1])


def datasets_of(data: Scene | xr.DataArray) -> list[xr.DataArray]:
    """Return the datasets, having checked that every image has an area of its own shape."""
    if not isinstance(data, Scene | xr.DataArray):
        raise InputError(f"Expected a satpy Scene or a DataArray, not {type(data).__name__}.")
    datasets = list(data) if isinstance(data, Scene) else [data]
    has_image = any(map(is_image, datasets))
    for dataset in datasets:
        name = dataset.attrs.get("name", dataset.name)
        if is_image(dataset):
            shape, wanted = tuple(dataset.sizes[dim] for dim in image_dims(dataset)), dataset.attrs["area"].shape
            if shape != tuple(wanted):
                raise InputError(f"The dataset {name!r} has the shape {shape}, but its area has {tuple(wanted)}.")
        elif dataset is data or (dataset.ndim >= 2 and ("wavelength" in dataset.attrs or not has_image)):
            raise InputError(f"The dataset {name!r} has no area, so there is no geolocation to correct.")
    return datasets


def utc(time: Any) -> dt.datetime | None:
    """Return a time as naive UTC, or None if it is not a time."""
    if isinstance(time, np.datetime64):
        time = time.astype("datetime64[us]").item()
    elif isinstance(time, str):
        try:
            time = dt.datetime.fromisoformat(time)
        except ValueError:
            return None
    if not isinstance(time, dt.datetime):
        return None
    return time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time


def rows_per_scan(dataset: xr.DataArray) -> int:
    """Return how many rows a scanner takes at once."""
    lons = getattr(dataset.attrs["area"], "lons", None)
    rows = int(dataset.attrs.get("rows_per_scan") or getattr(lons, "attrs", {}).get("rows_per_scan") or 1)
    return rows if 1 <= rows <= 64 else 1
