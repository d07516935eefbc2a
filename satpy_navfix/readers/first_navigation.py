"""A first geolocation for a scanner's image that came with none."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition

from satpy_navfix.datasets import image_dims, utc
from satpy_navfix.errors import InputError
from satpy_navfix.readers.tle import choose_tle


def navigate_from_tle(
    image: xr.DataArray, tle: str | Sequence[str], line_times: Any, *, scan_angles: Any = (55.37, -55.37)
) -> xr.DataArray:
    """Return the image with an area from the orbit, at zero attitude, ready for ``correct_scene``.

    Args:
        image: The scan lines, one to a row.
        tle: The two lines of an element set, or the text or lines of a file of many. The image's ``platform_name``
            then chooses the satellite, and its time the set.
        line_times: The time of each row, in UTC unless it has a zone.
        scan_angles: Degrees to the right of the track: for the first and last column, or for every column.
            The default is AVHRR's.
    """
    from pyorbital.orbital import Orbital

    dims = image_dims(image)
    height, width = (image.sizes[dim] for dim in dims)
    times = np.array([utc(time) for time in np.ravel(line_times)], "datetime64[us]")
    if len(times) != height or np.isnat(times).any():
        raise InputError(
            f"line_times must hold a time for each of the {height} rows; it has {(~np.isnat(times)).sum()}."
        )
    first, second = choose_tle(tle, image.attrs.get("platform_name"), times[height // 2].astype(dt.datetime))
    try:
        orbit = Orbital("satellite", line1=first, line2=second)
    except Exception as problem:  # pyorbital has no common base for what a bad TLE raises.
        raise InputError(f"tle must be the two lines of an element set: {problem!r}") from problem
    angles = np.asarray(scan_angles, float)
    if angles.shape not in ((2,), (width,)) or not (np.abs(angles) < 90).all():
        raise InputError(f"scan_angles must hold 2 or {width} angles in degrees.")
    angles = np.radians(angles if len(angles) == width else np.linspace(angles[0], angles[1], width))
    lines = da.from_array(times, chunks=256)
    both = lines.map_blocks(
        _geolocate, orbit, angles, new_axis=(0, 2), chunks=(2, lines.chunks[0], width), meta=np.empty((0, 0, 0))
    )
    area = SwathDefinition(*(xr.DataArray(part, dims=("y", "x")) for part in both))
    return image.assign_coords(acq_time=(dims[0], times.astype("datetime64[ns]"))).assign_attrs(
        area=area,
        orbital_parameters={"tle": [first, second]},
        start_time=times.min().astype(dt.datetime),
        end_time=times.max().astype(dt.datetime),
    )


def _geolocate(times: np.ndarray, orbit: Any, angles: np.ndarray) -> np.ndarray:
    from pyorbital import geoloc

    shape = (len(times), len(angles))
    scan = geoloc.ScanGeometry(np.stack([np.broadcast_to(angles, shape), np.zeros(shape)]), np.zeros(shape))
    at = np.broadcast_to(times[:, None], shape)
    lon, lat, _ = geoloc.get_lonlatalt(geoloc.compute_pixels(orbit, scan, at, nadir_convention="geocentric"), at)
    return np.stack([lon, lat]).reshape(2, *shape)
