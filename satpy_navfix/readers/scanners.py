"""What is known of the scanners that stations receive."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.platforms import platform_key

APT_WIDTH = 909
_AVHRR_EDGE_DEGREES, _MSU_MR_EDGE_DEGREES = 55.37, 55.05
# APT averages AVHRR's 2048 samples in nine zones: so many samples to each of so many pixels.
_APT_ZONES = ([1, 1.5, 2, 3, 4, 3, 2, 1.5, 1], [121, 62, 83, 110, 157, 110, 83, 62, 121])


@dataclass(frozen=True)
class Scan:
    """A kind of picture. ``platforms`` are the starts of the names of the satellites that send it."""

    title: str
    sensor: str
    platforms: tuple[str, ...]
    lines_per_second: float
    resolution_m: int


_MSU_MR = Scan("MSU-MR", "msu-mr", ("meteor",), 6.5, 1000)
SCANS = {
    APT_WIDTH: Scan("APT", "avhrr-3", ("noaa",), 2.0, 4000),
    2048: Scan("AVHRR", "avhrr-3", ("noaa", "metop"), 6.0, 1050),
    1568: _MSU_MR,
    1572: _MSU_MR,
}


def scan_angles(width: int, platform: str | None) -> np.ndarray:
    """Return each column's degrees to the right of the track. An unknown scan is taken to be as wide as AVHRR's."""
    if width == APT_WIDTH:
        samples = np.repeat(*_APT_ZONES)
        return _AVHRR_EDGE_DEGREES * (1024 - np.cumsum(samples) + samples / 2) / 1023.5
    is_msu_mr = (platform_key(platform) or "").startswith(_MSU_MR.platforms)
    return np.linspace(1, -1, width) * (_MSU_MR_EDGE_DEGREES if is_msu_mr else _AVHRR_EDGE_DEGREES)


def pointing(platform: str | None) -> tuple[bool, bool]:
    """Tell whether a satellite steers its yaw, and whether its nadir is geodetic. Of others, pyorbital's is assumed."""
    key = platform_key(platform) or ""
    return key.startswith("metop"), key.startswith(("metop", "noaa", "meteor"))
