"""Tell the kind of scan from a picture's width."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.apt_margins import MOST_EXTRA_COLUMNS
from satpy_navfix.readers.picture_pixels import APT_LINE
from satpy_navfix.readers.scanners import APT_WIDTH, SCANS, Scan

APT_WITH_MARGINS = [count * APT_WIDTH + extra for count in (1, 2) for extra in range(1, count * MOST_EXTRA_COLUMNS + 1)]
APT_WIDTHS = (APT_WIDTH, 2 * APT_WIDTH, APT_LINE, 2 * APT_LINE, *APT_WITH_MARGINS)
# Every width from which the raw scan can be had.
PICTURE_SCANS = (
    SCANS
    | dict.fromkeys(APT_WIDTHS, SCANS[APT_WIDTH])
    | {scan.corrected_width: scan for scan in SCANS.values() if scan.curvature}
)


def scan_for(width: int, scans: Mapping[int, Scan], platform: str, path: Path) -> Scan:
    """Return the one of some ``scans``, by their widths, that a satellite's picture holds."""
    is_known = any(scan.is_sent_by(platform) for scan in scans.values())
    fitting = {size: scan for size, scan in scans.items() if scan.is_sent_by(platform) or not is_known}
    if width not in fitting:
        raise InputError(
            f"{path} has a width of {width} pixels, and a scan of {platform} has {_listed(fitting)}. "
            "It may have been stretched, cropped or projected; give the picture as it was received."
        )
    return fitting[width]


def _listed(scans: Mapping[int, Scan]) -> str:
    runs = groupby(enumerate(sorted(scans)), lambda pair: pair[1] - pair[0])
    words = []
    for _, run in runs:
        first, *others = (width for _, width in run)
        title = scans[first].title + ", corrected by SatDump" * (first == scans[first].corrected_width)
        words.append(f"{first} to {others[-1]} ({title})" if others else f"{first} ({title})")
    return ", ".join(words)
