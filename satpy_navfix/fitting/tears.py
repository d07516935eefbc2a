"""Where a scanner is likely to have lost or gained lines, going by the image alone."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, median_filter, minimum_filter1d

from satpy_navfix.observation import Observation

# The expected number of jumps in a long pass that shows no sign of any.
_UNSEEN_JUMPS = 0.1
# The probability of a jump at a plain tear that is one of many, and for each line of a band of noise or of blank lines.
_AT_A_TEAR, _IN_NOISE = 0.15, 0.002
# Tears of one to ten lines, put into real passes, stand about this many deviations above the lines beside them.
_TEAR_HEIGHTS = np.array([0.0, 1, 2, 4, 6])
# Bad reception spoils the whole width of a line, and a cloud's edge only some of these parts.
_SECTORS = 5
# This many lines on either side of a tear tell whether reception was good there.
_SIDE_LINES = 4


class JumpPrior(NamedTuple):
    """For each line, the probability that a jump comes just before it, and the part of that which a plain tear gives.

    A plain tear has good lines on both sides. Most others are only the edges of noise.
    """

    by_line: np.ndarray
    at_plain_tears: np.ndarray


def jump_probabilities(observation: Observation, long_pass_s: float) -> JumpPrior:
    """Judge every line of the first channel."""
    assert observation.ephemeris is not None
    image = observation.channels[0].values
    change = np.diff(image[:, :: max(image.shape[1] // 400, 1)], axis=0)
    known = np.isfinite(change)
    change[~known] = 0
    unseen = _UNSEEN_JUMPS * abs(observation.ephemeris.seconds_per_line or 0) / long_pass_s

    # The edge of a gap in the data is no tear.
    is_whole = minimum_filter1d(_across(known), 3) > 0.9
    heights = np.minimum(_tear_heights(change) * is_whole, 12)[:, None]
    torn = unseen * np.exp(_TEAR_HEIGHTS * heights - _TEAR_HEIGHTS**2 / 2).mean(1)
    level = _across(np.abs(change))
    # From twice the usual change between lines, and fully at four times.
    noisy = np.clip(np.log2((level + 1e-20) / (np.median(level) + 1e-20)) - 1, 0, 1)
    # Interference and changes of gain look like tears too, but come in numbers. A lone tear has even odds.
    at_a_tear = max(1 / (1 + max(np.sum(torn / (1 + torn)), 1)), _AT_A_TEAR)
    at_tears = torn / (1 + torn / at_a_tear)
    in_noise = _IN_NOISE * np.maximum(maximum_filter1d(noisy, 3), level == 0)
    sides = np.abs(np.arange(-_SIDE_LINES, _SIDE_LINES + 1)) > 0
    spoilt = maximum_filter(np.maximum(noisy, level == 0), footprint=sides)
    plain = np.maximum(at_tears - unseen, 0) * (1 - spoilt)
    return JumpPrior(_unbinned(at_tears + in_noise, observation, unseen), _unbinned(plain, observation, 0.0))


def _unbinned(values: np.ndarray, observation: Observation, between: float) -> np.ndarray:
    """Put a value for each change between samples on the line that follows it."""
    by_line = np.full(observation.navigation.shape[0], between)
    lines = observation.binning * np.arange(1, len(values) + 1)
    by_line[lines[lines < len(by_line)]] = values[lines < len(by_line)]
    return by_line


def _tear_heights(change: np.ndarray) -> np.ndarray:
    """Return by how many deviations each change between lines exceeds those beside it."""
    smooth = np.abs(cv2.blur(change, (5, 1), borderType=cv2.BORDER_REFLECT))
    # One noisy line differs from both its neighbours, and a tear from one side only.
    padded = np.pad(smooth, ((1, 1), (0, 0)), mode="edge")
    beside = np.maximum(padded[:-2], padded[2:])
    excess = _across((smooth - beside) / (smooth + beside + 0.5 * np.median(smooth[::7, ::7]) + 1e-20))
    excess -= median_filter(excess, 41, mode="mirror")
    return excess / (1.7 * median_filter(np.abs(excess), 41, mode="mirror") + 0.002)


def _across(values: np.ndarray) -> np.ndarray:
    return np.median([part.mean(1) for part in np.array_split(values, _SECTORS, axis=1)], 0)
