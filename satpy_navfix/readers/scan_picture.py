"""The satpy reader ``scan_picture``: a station's picture of a pass, navigated from a TLE. It downloads nothing."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.apt_margins import without_margins
from satpy_navfix.readers.curvature import raw_scan
from satpy_navfix.readers.line_clock import no_time, row_seconds, typed_start
from satpy_navfix.readers.picture_files import opened, read_levels
from satpy_navfix.readers.picture_notes import CHANNEL_SUFFIX, Notes, notes_for
from satpy_navfix.readers.picture_pixels import apt_channels, grey_levels, without_lost_data
from satpy_navfix.readers.picture_widths import APT_WIDTHS, APT_WITH_MARGINS, PICTURE_SCANS
from satpy_navfix.readers.satdump_product import PRODUCT, read_product
from satpy_navfix.readers.scanners import APT_WIDTH
from satpy_navfix.readers.station_pass import Orbits, StationPass

# The name of a raw scan whose channel nothing reveals.
_UNKNOWN = "image"


class ScanPicture(StationPass):
    """One picture. ``start_time`` and ``platform_name`` overrule the file. The TLE nearest in time is used.

    ``channels`` names those that a colour picture holds as red, green and blue.
    """

    scans = PICTURE_SCANS

    def __init__(
        self,
        filename: Any,
        filename_info: dict[str, Any],
        filetype_info: dict[str, Any],
        tle: Orbits = None,
        start_time: Any = None,
        platform_name: str | None = None,
        channels: str | Sequence[Any] | None = None,
    ) -> None:
        super().__init__(filename, filename_info, filetype_info)
        path = Path(os.fspath(filename))
        with opened(path) as picture:
            levels = read_levels(picture)
            notes = notes_for(path, picture.info)
            is_lossy = picture.format == "JPEG"
        self.identify(path, levels.shape[1], tle, notes.tle, platform_name or notes.platform)
        is_apt = levels.shape[1] in APT_WIDTHS
        if channels is not None:
            names, images = self._planes(levels, channels)
        else:
            counts = grey_levels(levels, str(path), is_lossy, may_have_a_map=not notes.is_raw)
            counts = without_margins(counts, str(path)) if levels.shape[1] in APT_WITH_MARGINS else counts
            images = apt_channels(counts, notes.is_wxtoimg, notes.is_turned) if is_apt else [counts]
        if notes.is_raw or channels is not None:
            images = [without_lost_data(image, is_apt) for image in images]
        if levels.shape[1] == self.scan.corrected_width:
            images = [raw_scan(image, self.scan, self._platform) for image in images]
        self.navigate(self._row_seconds(len(levels), notes, typed_start(start_time)), images[0].shape[1])
        if channels is None:
            names = self._names(notes, len(images), is_apt)
        self._images = dict(zip(names, images, strict=True))
        self.channels = self._images.keys()

    @classmethod
    def grouping_keys(cls, filename: Any) -> dict[str, Any]:
        """The pictures of a pass share a product file, or a name but for the channel."""
        path = Path(os.fspath(filename))
        is_product = path.with_name(PRODUCT).is_file()
        return {"pass": str(path.parent if is_product else path.with_name(CHANNEL_SUFFIX.sub("", path.stem) or "_"))}

    @classmethod
    def needed_files(cls, filenames: Sequence[Any]) -> list[Any]:
        """Where any of the pictures is a channel of a SatDump product, its composites and copies are passed over."""
        paths, needed = {name: Path(os.fspath(name)) for name in filenames}, []
        for folder in dict.fromkeys(path.parent for path in paths.values()):
            own = [name for name, path in paths.items() if path.parent == folder]
            try:
                listed = {one.path for one in read_product(folder).channels} if (folder / PRODUCT).is_file() else set()
            except InputError:
                listed = set()  # The damage is reported when a picture is opened.
            needed += [name for name in own if paths[name] in listed] or own
        return needed

    def get_dataset(self, key: Any, info: dict[str, Any]) -> xr.DataArray:
        """Return a channel's counts. A station's software may have turned the picture without saying so."""
        return self.located(self._images[key["name"]], unknown_orientation=True)

    def _row_seconds(self, height: int, notes: Notes, start: float | None) -> np.ndarray:
        if start is None and len(notes.times):
            return row_seconds(notes.times, height, self.scan.lines_per_second)
        if (start := start or typed_start(notes.start_time)) is None:
            raise no_time(f"{self.path} holds no time")
        return start + np.arange(height) / self.scan.lines_per_second

    def _planes(self, levels: np.ndarray, channels: str | Sequence[Any]) -> tuple[list[str], list[np.ndarray]]:
        typed = channels if isinstance(channels, list | tuple) else str(channels).split(",")
        names = [str(name).strip().lower() for name in typed]
        if len(names) != 3 or not set(names) <= set(self.scan.channels):
            listed = ", ".join(self.scan.channels)
            raise InputError(f"channels must name red, green and blue as three of {listed}, and not as {channels!r}.")
        if levels.ndim != 3 or levels.shape[1] in set(APT_WIDTHS) - {APT_WIDTH}:
            raise InputError(f"`channels` is for a colour picture of one scan's width, and {self.path} is not one.")
        return names, list(np.moveaxis(levels, -1, 0).astype(np.float32))

    def _names(self, notes: Notes, count: int, is_apt: bool) -> list[str]:
        said = {part: name for part, name in (notes.channels or {}).items() if name in (*self.scan.channels, "a", "b")}
        if not is_apt:
            return [said.get("own", _UNKNOWN) if said.get("own") not in ("a", "b") else _UNKNOWN]
        usual = self.usual_apt_channels()
        both = usual | {part: said[part] for part in usual if part in said}
        both = both if both["a"] != both["b"] else usual
        own = said.get("own", "b")
        return [both["a"], both["b"]] if count == 2 else [both.get(own, own)]
