"""The satpy reader ``satdump``: a pass of AVHRR or MSU-MR, from the folder that SatDump left. It downloads nothing."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.line_clock import common_rows, no_time, row_seconds, typed_start
from satpy_navfix.readers.picture_files import opened, read_levels
from satpy_navfix.readers.picture_notes import platform_in
from satpy_navfix.readers.picture_pixels import without_lost_data
from satpy_navfix.readers.satdump_calibration import calibrator_of
from satpy_navfix.readers.satdump_product import (
    GEOSTATIONARY_IMAGERS,
    PRODUCT,
    Picture,
    Product,
    imager_folders,
    read_product,
    unfilled,
)
from satpy_navfix.readers.scanners import APT_WIDTH
from satpy_navfix.readers.single_files import SingleFileReader
from satpy_navfix.readers.station_pass import Orbits, StationPass


class SatdumpPass(StationPass):
    """The product in one folder. ``start_time`` and ``platform_name`` overrule it, and ``tle`` adds orbits."""

    def __init__(
        self,
        filename: Any,
        filename_info: dict[str, Any],
        filetype_info: dict[str, Any],
        tle: Orbits = None,
        start_time: Any = None,
        platform_name: str | None = None,
    ) -> None:
        super().__init__(filename, filename_info, filetype_info)
        product = read_product(Path(filename))
        pictures = _channels_with_data(product)
        first = next(iter(pictures.values()))[1]
        # An orbit's catalogue number is surer than a name that is not recognised.
        platform = platform_name or platform_in(product.satellite) or (None if product.tle else product.satellite)
        self.identify(product.folder, first.shape[1], tle, product.tle, platform)
        if any(counts.shape[1] != first.shape[1] for _, counts in pictures.values()):
            raise InputError(f"The channels in {product.folder} have different widths.")
        is_apt = first.shape[1] == APT_WIDTH
        seconds, rows = self._frame_of(product, list(pictures.values()), typed_start(start_time), is_apt)
        self.navigate(seconds, first.shape[1])
        # APT's times are counted from a start.
        self._line_times = (
            "measured" if all(len(one.times) for one, _ in pictures.values()) and not is_apt else "assumed"
        )
        self._height, usual = len(seconds), self.usual_apt_channels()
        self._channels = {
            usual.get(name, name): (counts, own, calibrator_of(product, picture))
            for (name, (picture, counts)), own in zip(pictures.items(), rows, strict=True)
        }
        self.channels = self._channels.keys()

    @classmethod
    def needed_files(cls, filenames: Sequence[Any]) -> list[Any]:
        """Return the channels and the descriptions of the imagers' products, without composites and recordings."""
        needed = []
        for folder in imager_folders(filenames):
            try:
                needed += read_product(folder).files
            except InputError:
                needed += [folder / PRODUCT]  # The damage is reported when it is opened.
        return list(map(str, needed))

    def offers(self, info: dict[str, Any]) -> bool:
        """Every channel has counts, and some can be calibrated."""
        if not super().offers(info):
            return False
        calibrator = self._channels[info["name"]][2]
        return info["calibration"] == "counts" or (calibrator is not None and info["calibration"] == calibrator[0])

    def get_dataset(self, key: Any, info: dict[str, Any]) -> xr.DataArray:
        """Return a channel, with the first line first, and with NaN where nothing was received."""
        counts, rows, calibrator = self._channels[key["name"]]
        values = np.full((self._height, counts.shape[1]), np.nan, np.float32)
        with np.errstate(invalid="ignore", divide="ignore"):
            values[rows] = calibrator[1](counts) if calibrator and key["calibration"] != "counts" else counts
        return self.located(values, line_times=self._line_times, unregistered_channels=True)

    def _frame_of(
        self, product: Product, pictures: list[tuple[Picture, np.ndarray]], start: float | None, is_apt: bool
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the time of each row of the pass, and those of its rows that each picture fills."""
        rate, height = self.scan.lines_per_second, max(len(counts) for _, counts in pictures)
        if all(len(picture.times) for picture, _ in pictures):
            each = [row_seconds(picture.times, len(counts), rate) for picture, counts in pictures]
            seconds, rows = common_rows(each, rate)
            return seconds if start is None else seconds - seconds[0] + start, rows
        if start is None:
            if product.rough_time is None:
                raise no_time(f"{product.folder} holds no time")
            # SatDump notes the start of APT, and otherwise the middle of what it received.
            start = product.rough_time - (0 if is_apt else height / rate / 2)
        return start + np.arange(height) / rate, [np.arange(len(counts)) for _, counts in pictures]


class SatdumpReader(SingleFileReader):
    """A reader that takes folders, or any of their files, and opens each product once."""

    @staticmethod
    def filename_items_for_filetype(filenames: Any, filetype_info: dict[str, Any]) -> Iterator[tuple[Any, dict]]:
        """Yield whatever belongs to a pass with an imager, and the product that it is grouped by."""
        found: dict[Path, list[Path]] = {}
        for filename in list(filenames):
            path = Path(str(filename))
            if (place := path if path.is_dir() else path.parent / "file") not in found:
                found[place] = imager_folders([path])
            if found[place]:
                yield filename, {"pass": str(unfilled(found[place][0]))}

    def select_files_from_pathnames(self, filenames: Any) -> list[Any]:
        """Return the files that the reader takes, for a Scene."""
        return list(self.filter_selected_filenames(filenames))

    def filter_selected_filenames(self, filenames: Any) -> Iterable[Any]:
        """Return the files that the reader takes, for grouping and searching."""
        return [name for name, _ in self.filename_items_for_filetype(filenames, {})] if self.may_claim() else []

    def files_to_open(self, filenames: Sequence[Any]) -> list[Any]:
        """Return the product's folder."""
        if len(folders := imager_folders(filenames)) > 1:
            for folder in folders:
                read_product(folder)  # A damaged product counts as a pass, and its damage is the cause to name.
            raise InputError(f"{folders[0]} and {folders[1]} are separate passes. Give one, or use `archive`.")
        return list(map(str, folders))


def _channels_with_data(product: Product) -> dict[str, tuple[Picture, np.ndarray]]:
    """Read the counts of each channel that was received."""
    if product.instrument in GEOSTATIONARY_IMAGERS:
        raise InputError(
            f"{product.folder} holds a geostationary product, of the instrument {product.instrument}. The reader "
            "satdump takes only AVHRR and MSU-MR. Give the broadcast's own files to satpy's reader for them."
        )
    read = {picture.name: (picture, _counts(picture)) for picture in product.channels}
    if not (received := {name: pair for name, pair in read.items() if np.isfinite(pair[1]).any()}):
        raise InputError(f"{product.folder} lists no picture with data: too little of the pass was received.")
    return received


def _counts(picture: Picture) -> np.ndarray:
    """The counts fill the upper bits of the file's levels."""
    with opened(picture.path) as file:
        levels = read_levels(file)
    levels = levels[..., 1] if levels.ndim == 3 else levels
    depth, is_apt = 8 if levels.dtype == np.uint8 else 16, levels.shape[1] == APT_WIDTH
    bits = picture.bits or (8 if is_apt else min(depth, 10))
    return without_lost_data(np.floor(levels * np.float32(2.0 ** (bits - depth))).astype(np.float32), is_apt)
