"""A first geolocation for a scanner's image that came with none."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition

from satpy_navfix.common.datasets import image_dims, utc
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.orbit import body_axes, fly
from satpy_navfix.geometry.strays import day_errors
from satpy_navfix.readers import scanners
from satpy_navfix.readers.tle import choose_tle, platform_of
from satpy_navfix.readers.two_line import check_sum


def navigate_from_tle(
    image: xr.DataArray, tle: str | Sequence[str], line_times: Any, *, scan_angles: Any = None
) -> xr.DataArray:
    """Return the image with an area from the orbit, at zero attitude, ready for ``correct_scene``.

    Metop's yaw steering is allowed for.

    Args:
        image: The scan lines, one to a row.
        tle: The two lines of an element set, or the text or lines of a file of many. The image's ``platform_name``
            then chooses the satellite, and its time the set.
        line_times: The time of each row, in UTC unless it has a zone.
        scan_angles: Degrees to the right of the track: for the first and last column, or for every column.
            By default they are APT's for 909 columns, MSU-MR's for a Meteor, and otherwise AVHRR's.
    """
    dims = image_dims(image)
    height, width = (image.sizes[dim] for dim in dims)
    times = np.array([utc(time) for time in np.ravel(line_times)], "datetime64[us]")
    if len(times) != height or np.isnat(times).any():
        raise InputError(
            f"line_times must hold a time for each of the {height} rows; it has {(~np.isnat(times)).sum()}."
        )
    # Times of day under one date step back by a day at midnight.
    times += day_errors((times - np.datetime64(0, "s")) / np.timedelta64(1, "s")).astype("timedelta64[s]")
    first, second = choose_tle(tle, image.attrs.get("platform_name"), times[height // 2].astype(dt.datetime))
    seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    platform = image.attrs.get("platform_name") or platform_of((first, second))
    positions, velocities = _checked_flight((first, second), seconds)
    angles = np.asarray(scanners.scan_angles(width, platform) if scan_angles is None else scan_angles, float)
    if angles.shape not in ((2,), (width,)) or not (np.abs(angles) < 90).all():
        raise InputError(f"scan_angles must hold 2 or {width} angles in degrees.")
    angles = np.radians(angles if len(angles) == width else np.linspace(angles[0], angles[1], width))
    frames = np.concatenate([positions[:, None], body_axes(positions, velocities, *_pointing(platform))], 1)
    lines = da.from_array(frames.reshape(height, -1), chunks=(256, -1))
    both = lines.map_blocks(
        _geolocate, angles, new_axis=0, chunks=(2, lines.chunks[0], width), meta=np.empty((0, 0, 0))
    )
    area = SwathDefinition(*(xr.DataArray(part, dims=("y", "x")) for part in both))
    return image.assign_coords(acq_time=(dims[0], times.astype("datetime64[ns]"))).assign_attrs(
        area=area,
        orbital_parameters={"tle": [first, second]},
        start_time=times.min().astype(dt.datetime),
        end_time=times.max().astype(dt.datetime),
    )


def _pointing(platform: str | None) -> tuple[bool, bool]:
    """Tell whether a satellite steers its yaw, and whether its nadir is geodetic. Of others, pyorbital's is assumed."""
    key = platform_key(platform) or ""
    return key.startswith("metop"), key.startswith(("metop", "noaa", "meteor"))


def _checked_flight(tle: tuple[str, str], seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    for line in tle:
        check_sum(line)
    positions, velocities = fly(tle, seconds)
    if not np.isfinite(positions).all():
        raise InputError("tle cannot be carried to the image's time. Give a set from nearer to it.")
    return positions, velocities


def _geolocate(frames: np.ndarray, angles: np.ndarray) -> np.ndarray:
    position, _, right, down = frames.reshape(-1, 4, 1, 3).swapaxes(0, 1)
    sights = right * np.sin(angles)[:, None] + down * np.cos(angles)[:, None]
    return np.stack(earth.to_lonlat(earth.intersect(position, sights)))
