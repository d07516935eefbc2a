"""What the readers of a station's pictures share: the satellite, the kind of scan, and the first geolocation."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from pyresample.geometry import SwathDefinition

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.sensors import stated_sensors
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.orbit import fly
from satpy_navfix.readers.first_navigation import navigate_from_tle
from satpy_navfix.readers.picture_notes import platform_in
from satpy_navfix.readers.picture_widths import scan_for
from satpy_navfix.readers.scanners import SCANS, Scan
from satpy_navfix.readers.single_files import SingleFileHandler
from satpy_navfix.readers.text import text_of
from satpy_navfix.readers.tle import platform_of

Orbits = str | os.PathLike[str] | Sequence[str] | None
_LARGEST_TLE_BYTES = 64 << 20


class StationPass(SingleFileHandler):
    """Pictures of one pass. A subclass calls :meth:`identify` and then :meth:`navigate`."""

    # The kinds of scan that it takes, by their widths.
    scans: Mapping[int, Scan] = SCANS

    def identify(self, path: Path, width: int, tle: Orbits, own_tle: Sequence[str], platform: Any) -> None:
        """Find the orbits, the satellite and the kind of scan.

        Args:
            path: Names the pass in errors.
            width: A picture's columns.
            tle: The reader's argument.
            own_tle: The orbit that came with the pictures, if any.
            platform: The satellite, if it was typed or came with the pictures.
        """
        self.path, self._orbits = path, [*_orbit_texts(tle), *own_tle]
        if not self._orbits:
            raise InputError(
                f"{path} holds no orbit. Give the reader `tle`: a file of element sets, or two lines. "
                "On the command line, add --reader-option tle=FILE."
            )
        if not (platform := platform or platform_of(own_tle or self._orbits)):
            raise InputError(f"Nothing says which satellite took {path}. Give the reader `platform_name`.")
        self._platform = platform_in(str(platform)) or str(platform)
        self.scan = scan_for(width, self.scans, self._platform, path)

    def navigate(self, seconds: np.ndarray, width: int) -> None:
        """Work out the geolocation, lazily, from the Unix time of each row."""
        attrs = {"platform_name": self._platform, "sensor": self.scan.sensor}
        frame = xr.DataArray(np.broadcast_to(0, (len(seconds), width)), dims=("y", "x"), attrs=attrs)
        try:
            frame = navigate_from_tle(frame, self._orbits, np.rint(1e6 * seconds).astype("datetime64[us]"))
        except InputError as problem:
            raise InputError(f"{self.path}: {problem}") from problem
        self._frame = frame.assign_attrs(resolution=self.scan.resolution_m)

    @cached_property
    def _area(self) -> SwathDefinition:
        """The geolocation, kept in memory, since measuring, reporting and mapping each need all of it."""
        # The resamplers take their search radius from the longitudes. A raw scan's pixels are largest at its edge.
        area, edge_m = self._frame.attrs["area"], max(self.scan.resolution_m, 4500)
        return SwathDefinition(*(part.assign_attrs(resolution=edge_m) for part in dask.persist(area.lons, area.lats)))

    def located(self, values: Any, **stated: Any) -> xr.DataArray:
        """Return a channel's values as a lazy dataset of the pass. A station's clock may be minutes out."""
        image = xr.DataArray(values, self._frame.coords, ("y", "x"), attrs=self._frame.attrs)
        return image.assign_attrs(area=self._area, approximate_time=True, **stated).chunk({"y": 2048})

    def usual_apt_channels(self) -> dict[str, str]:
        """NOAA sends channel 4 as B. As A it sends channel 2 by day, and 3b by night."""
        middle = self._frame.acq_time.values[len(self._frame) // 2]
        position = fly(self._frame.attrs["orbital_parameters"]["tle"], np.array([middle.astype("int64") / 1e9]))[0][0]
        return {"a": "2" if position @ earth.sun_direction(middle) > 0 else "3b", "b": "4"}

    @property
    def start_time(self) -> dt.datetime:
        """The time of the first line."""
        return self._frame.attrs["start_time"]

    @property
    def end_time(self) -> dt.datetime:
        """The time of the last line."""
        return self._frame.attrs["end_time"]

    @property
    def sensor_names(self) -> set[str]:
        """The one of the reader's sensors that took the pictures."""
        return {self.scan.sensor}

    def offers(self, info: dict[str, Any]) -> bool:
        """Both sensors number their channels."""
        return super().offers(info) and stated_sensors(info) in ([], [self.scan.sensor])


def _orbit_texts(tle: Orbits) -> list[str]:
    if not isinstance(tle, str | os.PathLike):
        return list(tle or ())
    if isinstance(tle, str) and "\n" in tle:
        return [tle]
    path = Path(tle).expanduser()
    if not path.is_file() or path.stat().st_size > _LARGEST_TLE_BYTES:
        raise InputError(f"The TLE file {path} does not exist, or is too large to be one.")
    return [text_of(path.read_bytes())]
