"""Notice several passes or slots that a reader has stacked into one image. No one correction fits them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from pyresample.geometry import StackedAreaDefinition

from satpy_navfix.common.datasets import line_seconds, utc
from satpy_navfix.common.platforms import instrument_keys, platform_key
from satpy_navfix.common.sensors import sensor_entry, stated_sensors
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import row_origins
from satpy_navfix.geometry.strays import day_errors
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.readers.by_name import misreads_file_names

# Longer than a station sees one pass, and far shorter than an orbit.
_LONGEST_GAP = dt.timedelta(minutes=20)
# The segments of a slot share its nominal time, and no imager takes a disc in less than this.
_SHORTEST_SLOT = dt.timedelta(minutes=4)
_SLOWEST_GROUND_KM_S = 5.5
_PLATFORM_FIELDS = [
    "platform_shortname",
    "platform_name",
    "platform_short_name",
    "platform_id",
    "platform_indicator",
    "platform",
    "spacecraft_id",
    "spacecraft_name",
    "spacecraft",
    "satellite_name",
    "satellite",
    "satid",
    "mission_id",
]


def file_origin(reader_name: str, filename: Any, fields: Mapping[str, Any]) -> str | None:
    """Name the satellite that a file comes from, given the ``fields`` of its name.

    Returns:
        A key that is equal for the files of one satellite, or None if nothing names it. If the name is unreliable,
        the file is opened, and the key names the instrument too.
    """
    if misreads_file_names(reader_name):
        try:
            with xr.open_dataset(filename, decode_cf=False) as file:
                described = (file.attrs | variable.attrs for variable in file.data_vars.values())
                attrs = next((attrs for attrs in described if "platform_name" in attrs), None)
        except (OSError, ValueError):
            attrs = None  # The damage is reported when the file is read.
        if attrs:
            return " ".join(
                [platform_key(str(attrs["platform_name"])) or "", *sorted(instrument_keys(stated_sensors(attrs)))]
            )
    return next((platform_key(str(fields[name])) for name in _PLATFORM_FIELDS if name in fields), None)


def mixed_files(reader: Any) -> str | None:
    """Say how a reader's files belong to several scenes, or return None if they do not."""
    for handlers in reader.file_handlers.values():
        if len(handlers) < 2:
            continue
        origins = {file_origin(reader.name, handler.filename, handler.filename_info) for handler in handlers}
        if len(names := sorted(filter(None, origins))) > 1:
            return f"the files come from {' and '.join(names)}"
        if times := _separate_times(handlers, takes_slots(reader)):
            return "the files are of separate scenes, at {:%Y-%m-%d %H:%M} and {:%Y-%m-%d %H:%M}".format(*times)
    return None


def takes_slots(reader: Any) -> bool:
    """Tell whether a reader's imager is known to take the same view again and again."""
    return sensor_entry({"sensor": reader.sensor_names}).get("orbit") in ("geostationary", "elliptical")


def _separate_times(handlers: Sequence[Any], are_slots: bool) -> tuple[dt.datetime, dt.datetime] | None:
    def place_in_slot(handler: Any) -> dict[str, Any]:
        return {key: value for key, value in handler.filename_info.items() if not isinstance(value, dt.datetime)}

    timed = sorted(
        ((start, handler) for handler in handlers if (start := utc(handler.start_time))), key=lambda pair: pair[0]
    )
    for (start, handler), (later, following) in pairwise(timed):
        if are_slots:
            repeats = later - start > dt.timedelta(seconds=15) and place_in_slot(handler) == place_in_slot(following)
            is_separate = repeats or later - start > _SHORTEST_SLOT
        else:
            is_separate = later - (utc(handler.end_time) or start) > _LONGEST_GAP
        if is_separate:
            return start, later
    return None


def mixed_rows(dataset: xr.DataArray, swath: Swath | None) -> str | None:
    """Say how a dataset's own rows belong to several scenes, or return None if they do not."""
    area = dataset.attrs["area"]
    if isinstance(area, StackedAreaDefinition):
        lines = row_origins(area)[:, 0]
        return "the image shows the same lines twice" if len(np.unique(lines)) < 0.9 * len(lines) else None
    if swath is None:
        return None
    line_km = earth.length(swath.navigation.jacobian(swath.navigation.sample(9, 1))[..., 0])
    flown_s = (
        np.nanmedian(np.r_[line_km.ravel(), 0]) * max(swath.navigation.shape[0], area.shape[0]) / _SLOWEST_GROUND_KM_S
    )
    elapsed = _elapsed(dataset, swath.trusted)
    if elapsed.total_seconds() > flown_s + 2 * _LONGEST_GAP.total_seconds():
        return f"the image's lines were taken over {elapsed / dt.timedelta(hours=1):.1f} hours"
    return None


def _elapsed(dataset: xr.DataArray, trusted: np.ndarray) -> dt.timedelta:
    """Return the time that the trusted rows span. Single time stamps are often corrupt, so extremes are left out."""
    seconds = line_seconds(dataset)
    if seconds is not None and len(known := np.sort((seconds + day_errors(seconds))[trusted & np.isfinite(seconds)])):
        return dt.timedelta(seconds=known[-1 - len(known) // 10] - known[len(known) // 10])
    start, end = (utc(dataset.attrs.get(name)) for name in ("start_time", "end_time"))
    return end - start if start and end else dt.timedelta()
