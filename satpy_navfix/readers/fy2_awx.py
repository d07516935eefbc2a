"""The satpy reader ``fy2_awx``: FY-2 images and gridded brightness temperatures in CMA's AWX format."""

import datetime as dt
import re
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from satpy.coords import add_crs_xy_coords
from satpy.readers.core.utils import generic_open

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.awx_format import Header, read_header
from satpy_navfix.readers.single_files import SingleFileHandler

_SCAN = dt.timedelta(minutes=25)
_ALTITUDE_M = 35_786_000.0
# The files do not say where the satellite was. Each longitude holds from its date on.
_STATIONS = {
    "FY-2A": {"1997-06-10": 105.0},
    "FY-2B": {"2000-06-25": 105.0},
    "FY-2C": {"2004-10-19": 105.0, "2009-11-28": 123.5},
    "FY-2D": {"2006-12-08": 86.5, "2015-07-01": 123.5},
    "FY-2E": {"2008-12-23": 123.5, "2009-11-28": 105.0, "2015-06-15": 86.5},
    "FY-2F": {"2012-01-13": 112.0},
    "FY-2G": {"2014-12-31": 99.5, "2015-06-01": 105.0, "2018-04-15": 99.5},
    "FY-2H": {"2018-07-28": 79.0},
}


def _header(filename: Any) -> Header:
    with generic_open(filename, "rb") as file:
        return read_header(file, str(filename))


class AwxFile(SingleFileHandler):
    """One channel on a map."""

    def __init__(self, filename: Any, filename_info: dict[str, Any], filetype_info: dict[str, Any]) -> None:
        super().__init__(filename, filename_info, filetype_info)
        self._header = _header(filename)
        self.channels = [self._header.channel]

    @classmethod
    def grouping_keys(cls, filename: Any) -> dict[str, Any]:
        """Go by the header, since the names of images are in Beijing time."""
        try:
            header = _header(filename)
        except (InputError, OSError):
            return {"start_time": dt.datetime.min, "platform_name": "", "grid": str(filename)}
        corner = np.round(header.area.area_extent_ll[:2])
        return {"start_time": header.time, "platform_name": header.platform, "grid": f"{header.area.proj_id} {corner}"}

    @property
    def start_time(self) -> dt.datetime:
        """The start of the scan, in UTC."""
        return self._header.time

    @property
    def end_time(self) -> dt.datetime:
        """The nominal end of the scan."""
        return self._header.time + _SCAN

    def offers(self, info: dict[str, Any]) -> bool:
        """An image without a calibration table has counts only."""
        return super().offers(info) and (info["calibration"] == "counts" or np.isfinite(self._header.values).any())

    def get_dataset(self, key: Any, info: dict[str, Any]) -> xr.DataArray:
        """Return the lazy image."""
        header, is_raw = self._header, key["calibration"] == "counts"
        read = dask.delayed(_read, pure=False)(
            self.filename, header.offset, header.dtype, header.area.shape, None if is_raw else header.values
        )
        platform = re.sub(r"^FY-?", "FY-", header.platform.upper())
        attrs = {
            "area": header.area,
            "platform_name": platform,
            "sensor": "vissr",
            "start_time": self.start_time,
            "end_time": self.end_time,
        }
        if places := [lon for since, lon in _STATIONS.get(platform, {}).items() if since <= header.time.isoformat()]:
            attrs["orbital_parameters"] = {
                "satellite_nominal_longitude": places[-1],
                "satellite_nominal_latitude": 0.0,
                "satellite_nominal_altitude": _ALTITUDE_M,
            }
        image = xr.DataArray(da.from_delayed(read, header.area.shape, np.float32), dims=("y", "x"), attrs=attrs)
        return add_crs_xy_coords(image, header.area)


def _read(filename: Any, offset: int, dtype: np.dtype, shape: tuple[int, int], values: np.ndarray | None) -> np.ndarray:
    with generic_open(filename, "rb") as file:
        file.seek(offset)
        counts = np.frombuffer(file.read(shape[0] * shape[1] * dtype.itemsize), dtype).reshape(shape)
    return counts.astype(np.float32) if values is None else values[counts]
