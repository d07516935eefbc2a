"""The satpy reader ``scan_picture``: a station's picture of a pass, navigated from a TLE. It downloads nothing."""

import datetime as dt
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from PIL import Image
from pyresample.geometry import SwathDefinition
from scipy.ndimage import median_filter

from satpy_navfix.datasets import utc
from satpy_navfix.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.orbit import fly
from satpy_navfix.readers.first_navigation import navigate_from_tle
from satpy_navfix.readers.picture_notes import CHANNEL_SUFFIX, PRODUCT, Notes, notes_for, platform_in
from satpy_navfix.readers.picture_pixels import APT_LINE, apt_channels, grey_levels
from satpy_navfix.readers.scanners import APT_WIDTH, SCANS, Scan
from satpy_navfix.readers.single_files import SingleFileHandler
from satpy_navfix.readers.tle import platform_of

_APT_WIDTHS = (APT_WIDTH, 2 * APT_WIDTH, APT_LINE, 2 * APT_LINE)
# The name of a raw scan whose channel nothing reveals.
_UNKNOWN = "image"
_LARGEST_TLE_BYTES = 64 << 20


class ScanPicture(SingleFileHandler):
    """One picture. ``start_time`` and ``platform_name`` overrule the file. The TLE nearest in time is used."""

    def __init__(
        self,
        filename: Any,
        filename_info: dict[str, Any],
        filetype_info: dict[str, Any],
        tle: str | os.PathLike[str] | Sequence[str] | None = None,
        start_time: Any = None,
        platform_name: str | None = None,
    ) -> None:
        super().__init__(filename, filename_info, filetype_info)
        path = Path(os.fspath(filename))
        counts, notes = _open(path)
        orbits = [*_tle_lines(tle), *notes.tle]
        if not orbits:
            raise InputError(f"{path} holds no orbit. Give the reader `tle`: a file of element sets, or two lines.")
        platform = platform_name or notes.platform or platform_of(notes.tle or orbits)
        if not platform:
            raise InputError(f"Nothing says which satellite took {path}. Give the reader `platform_name`.")
        platform = platform_in(str(platform)) or str(platform)
        self._scan = _scan_for(counts.shape[1], platform, path)
        times = _line_times(len(counts), self._scan, notes, start_time, path)
        is_apt = counts.shape[1] in _APT_WIDTHS
        images = apt_channels(counts, notes.is_wxtoimg, notes.is_turned) if is_apt else [counts]
        frame = xr.DataArray(images[0], dims=("y", "x"), attrs={"platform_name": platform, "sensor": self._scan.sensor})
        try:
            self._frame = _with_resolution(navigate_from_tle(frame, orbits, times), self._scan)
        except InputError as problem:
            raise InputError(f"{path}: {problem}") from problem
        self._images = dict(zip(self._names(notes, len(images), is_apt), images, strict=True))
        self.channels = self._images.keys()

    @classmethod
    def grouping_keys(cls, filename: Any) -> dict[str, Any]:
        """The pictures of a pass share a product file, or a name but for the channel."""
        path = Path(os.fspath(filename))
        is_product = path.with_name(PRODUCT).is_file()
        return {"pass": str(path.parent if is_product else path.with_name(CHANNEL_SUFFIX.sub("", path.stem) or "_"))}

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
        """The one of the reader's sensors that took the picture."""
        return {self._scan.sensor}

    def offers(self, info: dict[str, Any]) -> bool:
        """Both sensors number their channels."""
        return super().offers(info) and info.get("sensor", self._scan.sensor) == self._scan.sensor

    def get_dataset(self, key: Any, info: dict[str, Any]) -> xr.DataArray:
        """Return a channel's counts, with the first line first."""
        image = xr.DataArray(self._images[key["name"]], self._frame.coords, ("y", "x"), attrs=self._frame.attrs)
        # A station's clock may be minutes out, and its software may have turned the picture without saying so.
        return image.assign_attrs(approximate_time=True, unknown_orientation=True).chunk({"y": 2048})

    def _names(self, notes: Notes, count: int, is_apt: bool) -> list[str]:
        said = {part: name for part, name in (notes.channels or {}).items() if name in (*self._scan.channels, "a", "b")}
        if not is_apt:
            return [said.get("own", _UNKNOWN) if said.get("own") not in ("a", "b") else _UNKNOWN]
        # NOAA sends channel 4 as B. As A it sends channel 2 by day, and 3b by night.
        middle = self._frame.acq_time.values[len(self._frame) // 2]
        position = fly(self._frame.attrs["orbital_parameters"]["tle"], np.array([middle.astype("int64") / 1e9]))[0][0]
        usual = {"a": "2" if position @ earth.sun_direction(middle) > 0 else "3b", "b": "4"}
        both = usual | {part: said[part] for part in usual if part in said}
        both = both if both["a"] != both["b"] else usual
        own = said.get("own", "b")
        return [both["a"], both["b"]] if count == 2 else [both.get(own, own)]


def _open(path: Path) -> tuple[np.ndarray, Notes]:
    try:
        with Image.open(path) as picture:
            picture.load()
            return grey_levels(picture, str(path)), notes_for(
                path, {str(key): text for key, text in picture.info.items()}
            )
    except InputError:
        raise
    except Image.UnidentifiedImageError as problem:
        raise InputError(f"{path} is not a PNG or JPEG picture, or is truncated at its start.") from problem
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as problem:
        raise InputError(f"{path} is truncated or damaged: {problem}") from problem


def _tle_lines(tle: str | os.PathLike[str] | Sequence[str] | None) -> list[str]:
    if not isinstance(tle, str | os.PathLike):
        return list(tle or ())
    if isinstance(tle, str) and "\n" in tle:
        return [tle]
    path = Path(tle).expanduser()
    if not path.is_file() or path.stat().st_size > _LARGEST_TLE_BYTES:
        raise InputError(f"The TLE file {path} does not exist, or is too large to be one.")
    content = path.read_bytes()
    return [content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")]


def _scan_for(width: int, platform: str, path: Path) -> Scan:
    widths = SCANS | dict.fromkeys(_APT_WIDTHS, SCANS[APT_WIDTH])
    is_known = any(scan.is_sent_by(platform) for scan in widths.values())
    fitting = {size: scan for size, scan in widths.items() if scan.is_sent_by(platform) or not is_known}
    if width not in fitting:
        listed = ", ".join(f"{size} ({scan.title})" for size, scan in sorted(fitting.items()))
        raise InputError(
            f"{path} has a width of {width} pixels, and a scan of {platform} has {listed}. "
            "It may have been stretched, cropped or projected; give the picture as it was received."
        )
    return fitting[width]


def _line_times(height: int, scan: Scan, notes: Notes, start_time: Any, path: Path) -> np.ndarray:
    if start_time is not None and not (isinstance(start_time, dt.datetime | np.datetime64) or ":" in str(start_time)):
        raise InputError(f"start_time must be a date and a time, such as 2019-09-08T19:36:56, not {start_time!r}.")
    start = notes.start_time if start_time is None else utc(start_time)
    seconds = np.arange(height) / scan.lines_per_second
    if start is not None:
        seconds += start.replace(tzinfo=dt.UTC).timestamp()
    elif start_time is None and notes.times is not None:
        rows = np.flatnonzero(np.isfinite(notes.times))
        lateness = notes.times[rows] - rows * round(height / len(notes.times)) / scan.lines_per_second
        # With a time for each row, lines may be missing. A median keeps those steps, and drops single bad times.
        is_per_row = len(notes.times) == height
        seconds += (
            np.interp(np.arange(height), rows, median_filter(lateness, 9, mode="mirror"))
            if is_per_row
            else np.median(lateness)
        )
    else:
        problem = f"{path} holds no time" if start_time is None else f"{start_time!r} is not a time"
        raise InputError(f"{problem}. Give the reader `start_time`: the first line, in UTC, as 2019-09-08T19:36.")
    return np.rint(1e6 * seconds).astype("datetime64[us]")


def _with_resolution(frame: xr.DataArray, scan: Scan) -> xr.DataArray:
    """The resamplers take their search radius from the longitudes. A raw scan's pixels are largest at its edge."""
    area, edge_m = frame.attrs["area"], max(scan.resolution_m, 4500)
    lons, lats = (part.assign_attrs(resolution=edge_m) for part in (area.lons, area.lats))
    return frame.assign_attrs(area=SwathDefinition(lons, lats), resolution=scan.resolution_m)
