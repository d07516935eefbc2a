"""Put a swath's rows in the order of the ground. Where its geolocation is in doubt, the image decides."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import cv2
import dask
import numpy as np

from satpy_navfix.common.images import Strips, row_differences, spans
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import raw_lonlats
from satpy_navfix.geometry.navigation import pixel_mesh, to_pixel_steps
from satpy_navfix.geometry.swath import StrayRows, Swath
from satpy_navfix.geometry.track import STEADY_SCANS
from satpy_navfix.intake.observation import Channel

# The navigation is straight to a few metres over this many rows.
_STRIP = 16
# At a swath's edge the rows lie up to two lines apart, and this much smoothing bridges them.
_BRIDGE_SIGMA, _LEAST_WEIGHT = 0.5, 0.1


@dataclass(frozen=True)
class RowOrder:
    """How the rows of an image are laid on the lines of its navigation.

    Attributes:
        swath: The image's survey, or None for a grid.
        binning: The pixels to a sample.
        slots: The whole line that each row really shows, shaped (rows,).
        strays: If the swath has stray positions, the rows that are not to be put between their neighbours.
        places: If it has a bow-tie, the line and column that each sample shows.
    """

    swath: Swath | None
    binning: int
    slots: np.ndarray
    strays: StrayRows | None = None
    places: np.ndarray | None = None

    @classmethod
    def of(cls, area: Any, swath: Swath | None, lines: np.ndarray, first: Channel | None, binning: int) -> "RowOrder":
        """Work it out from the geolocation's ``lines``, and from the ``first`` channel as it was read."""
        if swath is None:
            return cls(None, binning, lines)
        strays = StrayRows() if swath.needs_mending else None
        if swath.fan is not None:
            places = true_places(area, swath, binning)
            places[swath.is_stray[::binning][: len(places)]] = np.nan
            return cls(swath, binning, lines, strays, places)
        if first is None:
            return cls(swath, binning, lines, strays)
        strays = strays and judge_strays(swath, first.values, binning)
        return cls(swath, binning, true_lines(lines, first.values, binning), strays)

    def arranged(self, channel: Channel) -> Channel:
        """Return a channel with each of its samples on the line that it shows."""
        if self.swath is None:
            return channel
        if self.places is not None:
            height, width = (size // self.binning for size in self.swath.navigation.shape)
            return straightened(channel, self.places, (height, width))
        elsewhere = [*self.strays.kept, *self.strays.lost] if self.strays else []
        usable = ~self.swath.is_lost & ~np.isin(np.arange(len(self.slots)), elsewhere)
        return in_line_order(channel, self.slots, usable, self.binning)

    @property
    def faults(self) -> tuple[str, ...]:
        """What is mended in the given geolocation, in words."""
        if self.swath is None or self.strays is None:
            return ()
        mended = self.swath.is_stray.sum() - len(self.strays.kept) - len(self.strays.lost)
        counts = {
            "stray rows that were put between their neighbours: {}": mended,
            "stray positions within some rows were replaced or removed": self.swath.stray_nodes.rows.sum(),
            "stray rows that have lost their position: {}": len(self.strays.lost),
            "rows without a position, since their date is wrong, as after midnight: {}": self.swath.is_lost.sum(),
        }
        return tuple(words.format(count) for words, count in counts.items() if count)


def true_lines(lines: np.ndarray, image: np.ndarray | Strips, binning: int) -> np.ndarray:
    """Return the whole line that each row really shows.

    Where the geolocation steps and stays stepped, either lines are missing or the clock jumped. In the second case
    the image runs on unbroken, and the step is taken out.
    """
    offsets = lines - np.arange(len(lines))
    starts = np.flatnonzero(np.r_[True, np.abs(np.diff(offsets)) > 1e-6, True])
    steady = np.flatnonzero(np.diff(starts) >= STEADY_SCANS)
    slots = lines.copy()
    for before, after in pairwise(steady):
        last, first = starts[before + 1] - 1, starts[after]
        step = offsets[first] - offsets[last]
        if first == last + 1 and _runs_on(image, first // binning, step / binning):
            slots[first:] -= step
    return np.rint(slots)


def _runs_on(image: np.ndarray | Strips, row: int, step: float) -> bool:
    lag = min(round(abs(step + 1)), 6)
    nearby = image[max(row - 10, 0) : row + 10]
    across = row_differences(image[row - 1 : row + 1])
    usual, torn = row_differences(nearby), row_differences(nearby, lag)
    if not (across.size and np.isfinite(across[0]) and np.isfinite(torn).any()):
        return False
    return bool(abs(across[0] - np.nanmedian(usual)) <= abs(across[0] - np.nanmedian(torn)))


def judge_strays(swath: Swath, image: np.ndarray | Strips, binning: int) -> StrayRows:
    """Decide which stray rows are not to be put between their neighbours.

    Rows that clearly resemble the image where they claim to lie are really out of order, and keep their position.
    Those at an end of the swath that do not continue the image may lie anywhere, and lose it.
    """
    kept: list[int] = []
    lost: list[int] = []
    sound = np.flatnonzero(swath.trusted)
    by_line = sound[np.argsort(swath.lines[sound], kind="stable")]

    def difference(row: int, other: int) -> float:
        pair = (image[(at := min(one // binning, len(image) - 1)) : at + 1] for one in (row, other))
        return float(row_differences(np.concatenate(list(pair)))[0])

    for span in spans(swath.is_stray & ~swath.trusted):
        here = there = 0.0
        for row in span:
            misses = np.nan_to_num(np.abs(swath.lines[by_line] - swath.claimed_lines[row]), nan=np.inf)
            # Several neighbours, since one of them may be noise.
            here += np.fmin.reduce([difference(row, other) for other in sound[np.abs(sound - row).argsort()[:4]]])
            there += difference(row, by_line[misses.argmin()]) if misses.min() <= len(span) + 0.5 else np.inf
        if there < 0.7 * here:
            kept += span
        elif span.start > sound[-1] or span.stop <= sound[0]:
            edge, way = (int(sound[-1]), 1) if span.start > sound[-1] else (int(sound[0]), -1)
            lost += [] if difference(edge, edge + way) <= 2 * difference(edge, max(edge - way, 0)) else span
    return StrayRows(tuple(kept), tuple(lost))


def in_line_order(channel: Channel, slots: np.ndarray, usable: np.ndarray, binning: int) -> Channel:
    """Move each usable row to its line. Lines that no row shows are left blank."""
    if np.array_equal(slots, np.arange(len(slots))) and usable.all():
        return channel
    places = np.rint(slots[::binning][: len(channel.values)] / binning).astype(int)
    rows = np.flatnonzero(usable[::binning][: len(places)] & (places >= 0))[::-1]
    values = np.full((places.max() + 1, channel.values.shape[1]), np.nan, np.float32)
    values[places[rows]] = channel.values[:][rows]
    return replace(channel, values=Strips([values]))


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
