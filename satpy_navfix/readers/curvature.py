"""Undo SatDump's correction for the Earth's curvature, which spaces a picture's columns evenly on a sphere.

The geometry is that of SatDump's ``earth_curvature.cpp``, which is the same in 1.x and 2.0.
"""

import numpy as np

from satpy_navfix.common.platforms import platform_key
from satpy_navfix.readers.scanners import Scan

_EARTH_RADIUS_KM = 6371.0


def raw_scan(image: np.ndarray, scan: Scan, platform: str) -> np.ndarray:
    """Return a corrected image with the columns that the scanner took. NaN spreads to the columns made from it."""
    shown = _raw_columns(scan, platform)
    places = np.interp(np.arange(scan.widths[0]), shown, np.arange(len(shown)))
    left = np.minimum(places.astype(int), len(shown) - 2)
    share = (places - left).astype(np.float32)
    return image[:, left] * (1 - share) + image[:, left + 1] * share


def _raw_columns(scan: Scan, platform: str) -> np.ndarray:
    """Return the column of the raw scan that each column of the corrected picture shows."""
    width, heights, key = scan.corrected_width, scan.curvature["height_km"], platform_key(platform) or ""
    height_km = heights[next((series for series in heights if key.startswith(series)), scan.platforms[0])]
    arcs = (np.arange(width) / width - 0.5) * scan.curvature["swath_km"] / _EARTH_RADIUS_KM
    angles = np.arctan2(np.sin(arcs), 1 + height_km / _EARTH_RADIUS_KM - np.cos(arcs))
    return scan.widths[0] * (1 - angles / angles[0]) / 2
