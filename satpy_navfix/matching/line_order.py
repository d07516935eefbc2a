"""Put a swath's rows in the order of the ground, and find where the image is torn."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from satpy_navfix.matching.observation import Channel, Observation
from satpy_navfix.matching.strips import Strips

_STEADY_ROWS = 12
_CLEAR_TEAR = 1.25


def _row_differences(image: np.ndarray | Strips, lag: int = 1) -> np.ndarray:
    """Return the mean change over ``lag`` rows, starting at each row. It is NaN for blank rows."""
    sample = image[:, :: max(image.shape[1] // 256, 1)]
    change = np.abs(sample[lag:] - sample[: len(sample) - lag])
    known = np.count_nonzero(change == change, axis=1)
    return np.nansum(change, axis=1) / np.where(known > 0.2 * sample.shape[1], known, np.nan)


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
    across = _row_differences(image[row - 1 : row + 1])
    usual, torn = _row_differences(nearby), _row_differences(nearby, lag)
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


class Tears:
    """How sharply the image changes between each line and the next."""

    def __init__(self, observation: Observation) -> None:
        change = np.pad(_row_differences(observation.channels[0].values), 2, mode="edge")
        neighbours = sliding_window_view(change, 5)[:, [0, 1, 3, 4]].max(1)
        self._change = np.nan_to_num(change[2:-2], nan=np.inf)
        self._excess = np.nan_to_num(change[2:-2] / np.where(neighbours > 0, neighbours, np.inf))
        self._lines = (np.arange(len(self._excess)) + 1) * observation.binning - 0.5

    def sharpest(self) -> np.ndarray:
        """Return up to three places where the image changes clearly more than it does just beside them."""
        worst = np.argsort(-self._excess)[:3]
        return self._lines[worst[self._excess[worst] > _CLEAR_TEAR]]

    def likeliest(self, first: float, last: float) -> tuple[float, bool]:
        """Return where the image most likely tore between two lines, and whether that is plain to see.

        Failing a clear tear it is the noisiest or a blank line, since lines are lost when reception is bad.
        """
        inside = np.flatnonzero((self._lines > first) & (self._lines < last))
        if not len(inside):
            return (first + last) / 2, False
        is_noisy = self._change[inside].max() > 2 * np.median(self._change)
        is_plain = bool(self._excess[inside].max() > _CLEAR_TEAR ** (3 if is_noisy else 1))
        return float(self._lines[inside[np.argmax((self._excess if is_plain else self._change)[inside])]]), is_plain
