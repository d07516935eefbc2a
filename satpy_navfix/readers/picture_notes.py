"""What WXtoImg and SatDump say of their pictures, and what a file's name gives away."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cbor2
import numpy as np

from satpy_navfix.errors import InputError

PRODUCT = "product.cbor"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PLATFORMS = (
    (r"noaa[-_ ]?(1\d)", "NOAA-{}"),
    (r"metop[-_ ]?([abc])(?![a-z])", "Metop-{}"),
    (r"meteor[-_ ]?m[-_ ]?n?2[-_ ]?([2-4])(?!\d)", "Meteor-M2-{}"),
)
# The end of a name such as avhrr_3-4, MSU-MR-2, APT-B or pass_ch3b.
CHANNEL_SUFFIX = re.compile(r"(?:(?<=avhrr_3-)|(?<=avhrr-)|(?<=msu-mr-)|(?<=apt-)|(?<=[-_]ch))([1-6ab]|3[ab])$", re.I)


@dataclass(frozen=True)
class Notes:
    """``times`` are Unix seconds, spread evenly over the rows, with NaN for unknown ones.

    ``channels`` names APT's ``a`` and ``b``, and under ``own`` the one that a single image shows.
    """

    platform: str | None = None
    start_time: dt.datetime | None = None
    times: np.ndarray | None = None
    tle: tuple[str, ...] = ()
    channels: Mapping[str, str] | None = None
    is_wxtoimg: bool = False
    is_turned: bool = False


def notes_for(path: Path, text: Mapping[str, Any]) -> Notes:
    """Gather what is known of a picture, given the text that it holds."""
    if str(text.get("Software", "")).startswith("WXtoImg"):
        notes = _wxtoimg(text)
    else:
        notes = _satdump(path) if path.with_name(PRODUCT).is_file() else Notes()
    suffix = CHANNEL_SUFFIX.search(path.stem)
    channels = {**({"own": suffix[1].lower()} if suffix else {}), **(notes.channels or {})}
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
    try:
        product = cbor2.loads(path.with_name(PRODUCT).read_bytes())
        image: dict[str, Any] = next((image for image in product["images"] if image["file"] == path.name), {})
        times = np.array(image.get("timestamps") or product.get("timestamps") or [], float)
        orbit = product.get("tle") or {}
        tle = tuple(str(orbit[line]).strip() for line in ("line1", "line2") if orbit.get(line))
        platform, name = platform_in(str(orbit.get("name", ""))), str(image.get("name", "")).lower()
    except (cbor2.CBORError, EOFError, OSError, ValueError, KeyError, TypeError, AttributeError) as problem:
        raise InputError(f"{path.with_name(PRODUCT)} is truncated or damaged: {problem!r}") from problem
    # A line that was not received has -1, and one that was received badly anything.
    times[times <= 0] = np.nan
    if np.isfinite(times).any():
        times[np.abs(times - np.nanmedian(times)) > 3600] = np.nan
    return Notes(
        platform, times=times if np.isfinite(times).any() else None, tle=tle, channels={"own": name} if name else {}
    )
