"""Take the bow-tie out of an image, so that it lies in the smooth geometry that templates are drawn in.

Each pixel goes to the place that its own longitude and latitude have in the navigation. That also undoes the kinks
where a scanner changes its aggregation, and the roughness of a geolocation that allows for terrain.
"""

from dataclasses import replace
from typing import Any

import cv2
import dask
import numpy as np

from satpy_navfix.common.images import Strips
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import raw_lonlats
from satpy_navfix.geometry.navigation import pixel_mesh, to_pixel_steps
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.observation import Channel

# The navigation is straight to a few metres over this many rows.
_STRIP = 16
# At a swath's edge the rows lie up to two lines apart, and this much smoothing bridges them.
_BRIDGE_SIGMA, _LEAST_WEIGHT = 0.5, 0.1


def true_places(area: Any, swath: Swath, binning: int) -> np.ndarray:
    """Return the line and column, in samples, that each sample of a swath's image shows, or NaN."""
    height, width = (size // binning for size in area.shape)
    # A block of an even size has its middle between two pixels.
    middles = sorted({(binning - 1) // 2, binning // 2})
    picks = [np.s_[middle : height * binning : binning, middle : width * binning : binning] for middle in middles]
    places: np.ndarray = np.zeros((height, width, 2), np.float32)
    for pick, (lon, lat) in zip(
        picks, dask.compute(*([part[pick] for part in raw_lonlats(area)] for pick in picks)), strict=True
    ):
        lines, cols = swath.lines[pick[0]], np.arange(area.shape[1])[pick[1]]
        for top in range(0, height, _STRIP):
            own = pixel_mesh(lines[top : top + _STRIP], cols)
            middle = own[len(own) // 2]
            misses = earth.to_cartesian(lon[top : top + _STRIP], lat[top : top + _STRIP]) - swath.navigation.locate(
                middle
            )
            places[top : top + _STRIP] += (middle + to_pixel_steps(swath.navigation.jacobian(middle), misses)) / len(
                picks
            )
    return (places + 0.5) / binning - 0.5


def straightened(channel: Channel, places: np.ndarray, shape: tuple[int, int]) -> Channel:
    """Spread each sample over the four around its place. Where scans overlap, they are averaged."""
    values = channel.values[:]
    known = np.isfinite(values) & (places > -1).all(-1) & (places < shape).all(-1)
    corners, fractions = np.divmod(places[known] + 1, 1)
    values, padded = values[known], (shape[0] + 2, shape[1] + 2)
    first, sums = corners.astype(np.intp) @ [padded[1], 1], np.zeros((2, padded[0] * padded[1]), np.float32)
    for down, right in np.ndindex(2, 2):
        weights = np.abs(1 - down - fractions[:, 0]) * np.abs(1 - right - fractions[:, 1])
        for total, amounts in zip(sums, (weights * values, weights), strict=True):
            total += np.bincount(first + down * padded[1] + right, amounts, len(total) + padded[1] + 1)[: len(total)]
    blurred, weight = (
        cv2.GaussianBlur(part.reshape(padded), (1, 3), 0, sigmaY=_BRIDGE_SIGMA)[1:-1, 1:-1] for part in sums
    )
    return replace(channel, values=Strips([blurred / np.where(weight > _LEAST_WEIGHT, weight, np.float32(np.nan))]))
