"""Put a swath's rows in the order of the ground."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from satpy_navfix.images import Strips, row_differences
from satpy_navfix.observation import Channel

_STEADY_ROWS = 12


def true_lines(lines: np.ndarray, image: np.ndarray | Strips, binning: int) -> np.ndarray:
    """Return the whole line that each row really shows.

    Where the geolocation steps and stays stepped, either lines are missing or the clock jumped. In the second case
    the image runs on unbroken, and the step is taken out.
    """
    offsets = lines - np.arange(len(lines))
    starts = np.flatnonzero(np.r_[True, np.abs(np.diff(offsets)) > 1e-6, True])
    steady = np.flatnonzero(np.diff(starts) >= _STEADY_ROWS)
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


def in_line_order(channel: Channel, slots: np.ndarray, trusted: np.ndarray, binning: int) -> Channel:
    """Move each row to its line. Lines that no row shows are left blank."""
    if np.array_equal(slots, np.arange(len(slots))):
        return channel
    places = np.rint(slots[::binning][: len(channel.values)] / binning).astype(int)
    rows = np.flatnonzero(trusted[::binning][: len(places)] & (places >= 0))[::-1]
    values = np.full((places.max() + 1, channel.values.shape[1]), np.nan, np.float32)
    values[places[rows]] = channel.values[:][rows]
    return replace(channel, values=Strips([values]))
