"""Facts about satpy's datasets that both the way in and the way out need."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition
from satpy import Scene

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.sensors import SENSOR_KEYS

# The statuses under which the geolocation changes.
CORRECTING = ("corrected", "predicted")
_DEGREES = {"degrees_east": 0, "degree_east": 0, "degrees_north": 1, "degree_north": 1}
_DOUBT = {"confirmed": -1, "predicted": 1, "declined": 2}
_COORDINATE_NAMES = (("longitude", "longitudes", "lon", "lons"), ("latitude", "latitudes", "lat", "lats"))


def is_corrected(dataset: xr.DataArray) -> bool:
    """Tell whether a correction has already been applied."""
    return dataset.attrs.get("navfix_status") in CORRECTING


def is_orthorectified(dataset: xr.DataArray) -> bool:
    """Tell whether the terrain's displacement has already been removed."""
    return _states(dataset, "navfix_orthorectified")


def is_coregistered(dataset: xr.DataArray) -> bool:
    """Tell whether a channel's pixels have already been moved onto the first matched channel's."""
    return _states(dataset, "navfix_coregistered")


def has_approximate_time(dataset: xr.DataArray) -> bool:
    """Tell whether the reader states that the time may be minutes out."""
    return _states(dataset, "approximate_time")


def may_be_upside_down(dataset: xr.DataArray) -> bool:
    """Tell whether the reader states that the image may be turned against its geolocation."""
    return _states(dataset, "unknown_orientation")


def has_unregistered_channels(dataset: xr.DataArray) -> bool:
    """Tell whether the reader states that its channels may lie apart."""
    return _states(dataset, "unregistered_channels")


def may_be_far_out(dataset: xr.DataArray) -> bool:
    """Tell whether the reader states a rough time or an unknown orientation."""
    return has_approximate_time(dataset) or may_be_upside_down(dataset)


def _states(dataset: xr.DataArray, name: str) -> bool:
    """Read an attribute that is true or false. netCDF holds it as text."""
    return str(dataset.attrs.get(name)).lower() in ("true", "1")


def is_moved(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset no longer lies where its reader put it."""
    return is_corrected(dataset) or is_orthorectified(dataset)


def is_image(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset lies on a two-dimensional area."""
    return len(getattr(dataset.attrs.get("area"), "shape", ())) == 2 and dataset.ndim >= 2


def image_dims(dataset: xr.DataArray) -> tuple[Any, Any]:
    """Return the names of the row and column dimensions."""
    return ("y", "x") if {"y", "x"} <= set(dataset.dims) else (dataset.dims[-2], dataset.dims[-1])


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


def line_seconds(dataset: xr.DataArray) -> np.ndarray | None:
    """Return the Unix time of each row, with NaN where it is missing, or None if the dataset has no such times."""
    times = dataset.coords.get("acq_time")
    if times is None or times.dtype.kind != "M" or times.shape != dataset.attrs["area"].shape[:1]:
        return None
    return (times.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def stated_tle(dataset: xr.DataArray) -> list[str] | None:
    """Return the two lines of the orbit in a dataset's metadata, if there is one."""
    parameters = dataset.attrs.get("orbital_parameters")
    tle = parameters.get("tle") if isinstance(parameters, Mapping) else dataset.attrs.get("orbital_parameters_tle")
    return None if tle is None else [str(line).rstrip() for line in tle][-2:]


def coordinate_axis(array: xr.DataArray) -> int | None:
    """Return 0 for the pixels' longitudes, 1 for their latitudes, and None for anything else."""
    label = str(array.attrs.get("standard_name") or array.attrs.get("name") or array.name).lower()
    return next((axis for axis, names in enumerate(_COORDINATE_NAMES) if label in names), None)


def position_axis(array: xr.DataArray) -> int | None:
    """Do as :func:`coordinate_axis`, and also accept any name whose unit is degrees east or north."""
    axis = coordinate_axis(array)
    return _DEGREES.get(str(array.attrs.get("units"))) if axis is None else axis


def with_own_area(dataset: xr.DataArray, others: Sequence[xr.DataArray]) -> xr.DataArray:
    """Give loaded longitudes or latitudes the area that they define, which many readers leave out."""
    axis = coordinate_axis(dataset)
    if axis is None or dataset.ndim != 2 or dataset.attrs.get("area") is not None:
        return dataset

    def distance(other: xr.DataArray) -> int:
        return sum(other.attrs.get(key) != dataset.attrs.get(key) for key in ("reader", "platform_name", "start_time"))

    ordered = sorted((other for other in others if other.shape[-2:] == dataset.shape), key=distance)
    for other in ordered:
        if is_image(other):
            # Its identity too, which the reader may have left off the coordinates.
            known = {
                key: other.attrs[key]
                for key in ("platform_name", *SENSOR_KEYS, "start_time", "end_time")
                if key in other.attrs
            }
            return dataset.assign_attrs(known | dataset.attrs, area=other.attrs["area"])
    for other in ordered:
        if coordinate_axis(other) == 1 - axis:
            return dataset.assign_attrs(area=SwathDefinition(*((other, dataset) if axis else (dataset, other))))
    return dataset


def datasets_of(data: Scene | xr.DataArray, needs_image: bool = True) -> list[xr.DataArray]:
    """Return the datasets, having checked that every image has an area of its own shape.

    Args:
        data: A Scene or a DataArray. Loaded longitudes and latitudes are returned with the area that they define.
        needs_image: Whether a two-dimensional dataset without an area is an error when there is no image at all.
            For a channel with a wavelength it always is.

    Raises:
        InputError: If an area is missing or has another shape.
    """
    if not isinstance(data, Scene | xr.DataArray):
        raise InputError(f"Expected a satpy Scene or a DataArray, not {type(data).__name__}.")
    given = list(data) if isinstance(data, Scene) else [data]
    datasets = [with_own_area(dataset, given) for dataset in given]
    has_image = not needs_image or any(map(is_image, datasets))
    for dataset in datasets:
        name = dataset.attrs.get("name", dataset.name)
        if is_image(dataset):
            shape, wanted = tuple(dataset.sizes[dim] for dim in image_dims(dataset)), dataset.attrs["area"].shape
            if shape != tuple(wanted):
                raise InputError(f"The dataset {name!r} has the shape {shape}, but its area has {tuple(wanted)}.")
        elif dataset is data or (dataset.ndim >= 2 and ("wavelength" in dataset.attrs or not has_image)):
            raise InputError(f"The dataset {name!r} has no area, so there is no geolocation to correct.")
    return datasets


def verdict_of(dataset: xr.DataArray) -> dict[str, Any]:
    """Return the attributes that a correction has added."""
    return {key: value for key, value in dataset.attrs.items() if str(key).startswith("navfix_")}


def worst_verdict(datasets: Iterable[xr.DataArray]) -> dict[str, Any]:
    """Return the verdict with the most doubtful status, and of those the one with the widest bound."""

    def doubt(verdict: dict[str, Any]) -> tuple[int, float]:
        return _DOUBT.get(str(verdict.get("navfix_status")), 0), verdict.get("navfix_uncertainty_km", 0)

    return max(filter(None, map(verdict_of, datasets)), key=doubt, default={})
