"""Put a swath's rows in the order of the ground, and find where the image is torn."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from satpy_navfix.matching.observation import Channel, Observation

_STEADY_ROWS = 12


def _row_differences(image: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return the mean change over ``lag`` rows, starting at each row. It is NaN for blank rows."""
    sample = image[:, ::max(image.shape[1] // 256, 1)]
    change = np.abs(sample[lag:] - sample[:len(sample) - lag])
    known = np.count_nonzero(change == change, axis=1)
    return np.nansum(change, axis=1) / np.where(known > 0.2 * sample.shape[1], known, np.nan)


def true_lines(lines: np.ndarray, image: np.ndarray, binning: int) -> np.ndarray:
    """Return the whole line that each row really shows.

    Where the geolocation steps and stays stepped, either lines are missing or the clock jumped. In the second case
    the image runs on unbroken, and the step is taken out.
    """
    offsets = lines - np.arange(len(lines))
    starts = np.flatnonzero(np.r_[True, np.abs(np.diff(offsets)) > 1e-6, True])
    steady = np.flatnonzero(np.diff(starts) >= _STEADY_ROWS)
    slots = lines.copy()
    for before, after in zip(steady[:-1], steady[1:], strict=False):
        last, first = starts[before + 1] - 1, starts[after]
        step = offsets[first] - offsets[last]
        if first == last + 1 and _runs_on(image, first // binning, step / binning):
            slots[first:] -= step
    return np.rint(slots)


def _runs_on(image: np.ndarray, row: int, step: float) -> bool:
    lag = min(round(abs(step + 1)), 6)
    nearby = image[max(row - 10, 0):row + 10]
    across = _row_differences(image[row - 1:row + 1])
    usual, torn = _row_differences(nearby), _row_differences(nearby, lag)
    if not (across.size and np.isfinite(across[0]) and np.isfinite(torn).any()):
        return False
    return bool(abs(across[0] - np.nanmedian(usual)) <= abs(across[0] - np.nanmedian(torn)))


def in_line_order(channel: Channel, slots: np.ndarray, trusted: np.ndarray, binning: int) -> Channel:
    """Move each row to its line. Lines that no row shows are left blank."""
    if np.array_equal(slots, np.arange(len(slots))):
        return channel
    places = np.rint(slots[::binning][:len(channel.values)] / binning).astype(int)
    rows = np.flatnonzero(trusted[::binning][:len(places)] & (places >= 0))[::-1]
    values = np.full((places.max() + 1, channel.values.shape[1]), np.nan, np.float32)
    values[places[rows]] = channel.values[rows]
    return replace(channel, values=values, _levels={})


def tears(observation: Observation) -> np.ndarray:
    """Return up to three places, between lines, where the image changes far more than it does just beside them."""
    change = np.nan_to_num(_row_differences(observation.channels[0].values))
    if len(change) < 9:
        return np.empty(0)
    neighbours = sliding_window_view(change, 5)[:, [0, 1, 3, 4]]
    excess = change[2:-2] / np.where(neighbours.min(1) > 0, neighbours.max(1), np.inf)
    worst = np.argsort(-excess)[:3]
    return (worst[excess[worst] > 1.2] + 3) * observation.binning - 0.5
