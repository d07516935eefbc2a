"""What WXtoImg, MeteorDemod and SatDump say of their pictures, and what a file's name gives away."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from satpy_navfix.common.datasets import utc
from satpy_navfix.readers.satdump_product import PRODUCT, read_product

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PLATFORMS = (
    (r"noaa[-_ ]?(1\d)", "NOAA-{}"),
    (r"metop[-_ ]?([abc])(?![a-z])", "Metop-{}"),
    (r"meteor[-_ ]?m[-_ ]?n?2[-_ ]?([2-4])(?!\d)", "Meteor-M2-{}"),
)
# The end of a name such as avhrr_3-4, MSU-MR-2, APT-B or pass_ch3b, or the number of a Meteor channel's packets.
CHANNEL_SUFFIX = re.compile(
    r"(?:(?<=avhrr_3-)|(?<=avhrr-)|(?<=msu-mr-)|(?<=apt-)|(?<=[-_]ch))([1-6ab]|3[ab])(?=(?:_corrected)?$)"
    r"|(?<=_)(6[4-9])$",
    re.I,
)
_PACKET_OF_CHANNEL_1 = 64
_METEOR_DEMOD_NAME = re.compile(r"(\d{4})" + r"-(\d\d?)" * 5 + r"_6[4-9]")


@dataclass(frozen=True)
class Notes:
    """``times`` are Unix seconds, spread evenly over the rows, with NaN for unknown ones.

    ``channels`` names APT's ``a`` and ``b``, and under ``own`` the one that a single image shows. ``is_raw`` tells
    that a decoder wrote it as a channel, with 0 for lost data and with nothing drawn on it.
    """

    platform: str | None = None
    start_time: dt.datetime | None = None
    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    tle: tuple[str, ...] = ()
    channels: Mapping[str, str] | None = None
    is_wxtoimg: bool = False
    is_turned: bool = False
    is_raw: bool = False


def notes_for(path: Path, text: Mapping[Any, Any]) -> Notes:
    """Gather what is known of a picture, given the text that it holds."""
    suffix = CHANNEL_SUFFIX.search(path.stem)
    if str(text.get("Software", "")).startswith("WXtoImg"):
        notes = _wxtoimg(text)
    elif path.with_name(PRODUCT).is_file():
        notes = _satdump(path)
    else:
        notes = _meteor_decoder(path, int(suffix[2])) if suffix and suffix[2] else Notes()
    channels = {**({"own": suffix[1].lower()} if suffix and suffix[1] else {}), **(notes.channels or {})}
    return replace(notes, platform=notes.platform or platform_in(path.name), channels=channels)


def platform_in(text: str) -> str | None:
    """Find a satellite's name in some text."""
    found = ((re.search(pattern, text, re.I), name) for pattern, name in _PLATFORMS)
    return next((name.format(match[1].upper()) for match, name in found if match), None)


def _wxtoimg(text: Mapping[str, Any]) -> Notes:
    """`Creation Time` is that of the first line. `Pass Start` is only when the satellite rose."""
    start = None
    if match := re.match(
        rf"(\d+) ({'|'.join(_MONTHS)}) (\d{{4}}) (\d+):(\d+):(\d+) (GMT|UTC)", text.get("Creation Time", "")
    ):
        day, year, hour, minute, second = map(int, match.group(1, 3, 4, 5, 6))
        start = dt.datetime(year, _MONTHS.index(match[2]) + 1, day, hour, minute, second)
    names = {}
    for part, key, prefix in (("a", "Channel A", "^"), ("b", "Channel B", "^"), ("own", "Enhancement", "sensor ")):
        if match := re.search(rf"{prefix}(3A|[1-5])", text.get(key, "")):
            names[part] = {"3": "3b"}.get(match[1], match[1].lower())
    # It reads the channels off the telemetry, and noise there makes it name both alike.
    if names.get("a") == names.get("b"):
        names = {}
    platform = platform_in(f"{text.get('Satellite', '')} {Path(text.get('Audio File', '')).name}")
    return Notes(platform, start, channels=names, is_wxtoimg=True, is_turned=text.get("Direction") == "northbound")


def _satdump(path: Path) -> Notes:
    """A picture that the product does not list is taken to have the rows of the first that it does."""
    product = read_product(path.parent)
    own = next((picture for picture in product.pictures if picture.path == path), None)
    times = next((picture.times for picture in (own, *product.pictures) if picture), np.empty(0))
    channels = {"own": own.name} if own else {}
    return Notes(platform_in(product.satellite), None, times, product.tle, channels, is_raw=own is not None)


def _meteor_decoder(path: Path, packet: int) -> Notes:
    """MeteorDemod puts the start into the name, and the satellite on the first line of a file beside the pictures."""
    start, described = None, path.with_name(f"{path.stem[:-3]}.dat")
    if match := _METEOR_DEMOD_NAME.fullmatch(path.stem):
        start = utc("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*match.groups()))
    platform = platform_in(described.read_bytes()[:80].decode("ascii", "replace")) if described.is_file() else None
    return Notes(platform, start, channels={"own": str(packet - _PACKET_OF_CHANNEL_1 + 1)}, is_raw=True)
