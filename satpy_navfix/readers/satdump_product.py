"""The folders of SatDump, and what their ``product.cbor`` and ``dataset.json`` say, in versions 1.x and 2.0."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cbor2
import numpy as np

from satpy_navfix.common.errors import InputError

PRODUCT, DATASET = "product.cbor", "dataset.json"
_FILLED = " (Filled)"
# Either file is read whole. A whole orbit of AVHRR, with a calibration of six channels for each line, is under half.
_LARGEST_DESCRIPTION_MIB = 32
POLAR_IMAGERS = ("avhrr_3", "avhrr_apt", "msu_mr")
GEOSTATIONARY_IMAGERS = ("abi", "ahi", "ami", "seviri", "msu_gs", "agri", "goesn_imager", "fy2-svissr")
_CHANNEL_FILE = re.compile(r"(?:AVHRR|avhrr_3|MSU-MR|APT)-([1-6]|3[ab]|[AB])\.(?:png|tif|j2k|jpg|pbm|qoi)")
# APT's halves are saved a second time, under their channel's number, when the telemetry tells that.
_SHOWN_BY_HALF = {"a": {"1", "2", "3a", "3b"}, "b": {"4", "5"}}


@dataclass(frozen=True)
class Picture:
    """One channel's file.

    Attributes:
        path: Where it is.
        name: The channel's number, or APT's ``a`` or ``b``.
        times: Unix seconds, spread evenly over its rows, with NaN for unknown ones. It may be empty.
        bits: How many bits the counts have, if that is stated.
        index: Its place in the calibration's tables. It is negative if it has none.
    """

    path: Path
    name: str
    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    bits: int | None = None
    index: int = -1


@dataclass(frozen=True)
class Product:
    """One instrument's pictures of a pass. ``rough_time`` is some Unix time within the pass."""

    folder: Path
    instrument: str | None
    pictures: tuple[Picture, ...]
    satellite: str = ""
    tle: tuple[str, ...] = ()
    rough_time: float | None = None
    calibration: Mapping[str, Any] = field(default_factory=dict)

    @property
    def channels(self) -> list[Picture]:
        """The pictures that are there, without the halves of APT that a numbered one repeats."""
        present = [picture for picture in self.pictures if picture.path.is_file()]
        names = {picture.name for picture in present}
        return [picture for picture in present if not names & _SHOWN_BY_HALF.get(picture.name, set())]

    @property
    def files(self) -> list[Path]:
        """Every file that is read."""
        described = self.folder / PRODUCT, pass_folder(self.folder) / DATASET
        return [*(picture.path for picture in self.channels), *filter(Path.is_file, described)]


def read_product(folder: Path) -> Product:
    """Read a product's folder. Without a ``product.cbor``, the pictures are known by their names.

    Raises:
        InputError: If the product's description is damaged or too large.
    """
    satellite, time = _dataset(pass_folder(folder) / DATASET)
    if not (folder / PRODUCT).is_file():
        return Product(folder, None, _pictures_by_name(folder), satellite, (), time)
    try:
        stored = cbor2.loads(_description(folder / PRODUCT))
        geometry = stored.get("projection_cfg") or {}
        orbit = stored.get("tle") or geometry.get("tle") or {}
        shared_times = _known_times(stored.get("timestamps") or geometry.get("timestamps") or [])
        pictures = tuple(
            Picture(
                folder / Path(image["file"]).name,
                str(image["name"]).lower(),
                _known_times(image["timestamps"]) if image.get("timestamps") else shared_times,
                int(image.get("bit_depth") or stored.get("bit_depth") or 0) or None,
                int(image.get("abs_index", place)),
            )
            for place, image in enumerate(stored.get("images") or ())
        )
        return Product(
            folder,
            stored.get("instrument"),
            pictures,
            str(orbit.get("name") or stored.get("product_source") or satellite),
            tuple(str(orbit[line]).strip() for line in ("line1", "line2") if orbit.get(line)),
            max(float(stored.get("product_timestamp") or 0), 0) or time,
            dict(stored.get("calibration") or {}),
        )
    except InputError:
        raise
    except (
        cbor2.CBORError,
        EOFError,
        OSError,
        ValueError,
        OverflowError,
        KeyError,
        TypeError,
        AttributeError,
    ) as problem:
        raise InputError(f"{folder / PRODUCT} is truncated or damaged: {problem!r}") from problem


def pass_folder(folder: Path) -> Path:
    """Return the folder of the pass that a product's folder belongs to. APT has one folder for both."""
    is_inner = (folder.parent / DATASET).is_file() or folder.name.removesuffix(_FILLED) in ("AVHRR", "MSU-MR")
    return folder.parent if is_inner and not (folder / DATASET).is_file() else folder


def imager_folders(paths: Iterable[Any]) -> list[Path]:
    """Return the products of imagers that some files or folders belong to. A Filled one gives way to its twin."""
    found: set[Path] = set()
    for path, is_folder in {(one if one.is_dir() else one.parent, one.is_dir()) for one in map(_absolute, paths)}:
        if _is_of_an_imager(path):
            found.add(path)
        elif path.is_dir() and (is_folder or (path / DATASET).is_file()):
            found.update(filter(_is_of_an_imager, path.iterdir()))
        elif (path / PRODUCT).is_file() and (path.parent / DATASET).is_file():
            found.update(filter(_is_of_an_imager, path.parent.iterdir()))
    return sorted(one for one in found if one == unfilled(one) or unfilled(one) not in found)


def unfilled(folder: Path) -> Path:
    """Return the folder of the same product without interpolated gaps."""
    return folder.with_name(folder.name.removesuffix(_FILLED))


def _absolute(path: Any) -> Path:
    return Path(os.path.abspath(os.fspath(path)))  # noqa: PTH100 (Path.resolve would follow links)


def _is_of_an_imager(folder: Path) -> bool:
    """A damaged product counts, so that its damage is reported."""
    if not (folder / PRODUCT).is_file():
        return folder.is_dir() and bool(_pictures_by_name(folder))
    try:
        return read_product(folder).instrument in (*POLAR_IMAGERS, *GEOSTATIONARY_IMAGERS)
    except InputError:
        return True


def _pictures_by_name(folder: Path) -> tuple[Picture, ...]:
    named = ((path, _CHANNEL_FILE.fullmatch(path.name)) for path in sorted(folder.iterdir()))
    return tuple(Picture(path, match[1].lower()) for path, match in named if match)


def _description(path: Path) -> bytes:
    if (size := path.stat().st_size) > _LARGEST_DESCRIPTION_MIB << 20:
        raise InputError(
            f"{path} is too large: it has {size:,} bytes, and the limit is {_LARGEST_DESCRIPTION_MIB} MiB."
        )
    return path.read_bytes()


def _dataset(path: Path) -> tuple[str, float | None]:
    """Return the satellite and a rough time. The file is only a help, so one that is damaged says nothing."""
    try:
        stored = json.loads(_description(path))
        return str(stored.get("satellite") or ""), max(float(stored.get("timestamp") or 0), 0) or None
    except (OSError, ValueError, TypeError, AttributeError):
        return "", None


def _known_times(stored: Any) -> np.ndarray:
    """A line that was not received has -1, and one that was received badly anything."""
    times = np.array(stored, float).ravel()
    times[~(times > 0)] = np.nan
    if np.isnan(times).all():
        return np.empty(0)
    times[np.abs(times - np.nanpercentile(times, 50, method="lower")) > 3600] = np.nan
    return times
