"""Give each scan its place on an evenly spaced track, and find those whose position is stray."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from satpy_navfix.geometry import earth

# Fewer scans than this, after a step at an end of the swath, are more probably a wrong time than a real stretch.
STEADY_SCANS = 12
# Over more scans than this, the track between two sound ones is no longer straight enough to interpolate.
_LONGEST_EXCURSION = 100


def place_on_track(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the scans along the track.

    Args:
        track: One ground point of each scan, in Earth-fixed km or NaN, shaped (scans, 3).

    Returns:
        Each scan's place, and whether its position can be believed. The others are placed between their neighbours.
    """
    index = np.arange(len(track), dtype=float)
    good = np.flatnonzero(np.isfinite(track[:, 0]))
    pace = np.median(earth.length(np.diff(track[good], axis=0)) / np.diff(good))
    is_far = earth.length(track[good] - _running_median(track[good], 7)) > STEADY_SCANS * pace
    good = good if (~is_far).sum() < 2 else good[~is_far]
    extra, usual = _extra_scans(track, good, pace)
    if (is_stray := _excursions(track, good, extra, usual)).any() and (~is_stray).sum() >= 2:
        good = good[~is_stray]
        extra, _ = _extra_scans(track, good, pace)
    places = index + np.rint(1000 * np.interp(index, good, np.r_[0, np.cumsum(extra)])) / 1000
    return places - np.floor(places.min()), np.isin(index, good)


def split_at_steps(ground: np.ndarray) -> list[range]:
    """Return the rows between the places where a swath steps by over half a line, along the track or sideways.

    Args:
        ground: Earth-fixed km at a few columns, shaped (rows, columns, 3). A step must show in all of them.
    """
    good = np.flatnonzero(np.isfinite(ground).all((1, 2)))
    if len(good) < STEADY_SCANS:
        return [range(len(ground))]
    rows = np.diff(good)[:, None, None]
    steps = np.diff(ground[good], axis=0)
    usual = _running_median(steps / rows, 7)
    misses = earth.length(steps - rows * usual) / (earth.length(usual) + 1e-9)
    firsts = good[1:][misses.min(1) > 0.5 + 0.15 * (rows[:, 0, 0] - 1)]
    return [range(*ends) for ends in pairwise([0, *firsts.tolist(), len(ground)])]


def _running_median(values: np.ndarray, half: int) -> np.ndarray:
    return median_filter(values, 2 * half + 1, mode="nearest", axes=0)


def _scans_in(steps: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return how many usual steps some steps on the ground are long. Backward ones are negative."""
    arc = 2 * earth.MEAN_RADIUS_KM * np.arcsin(np.minimum(earth.length(steps) / (2 * earth.MEAN_RADIUS_KM), 1))
    return np.sign(earth.dot(steps, usual)) * arc / np.maximum(earth.length(usual), 1e-9)


def _extra_scans(track: np.ndarray, good: np.ndarray, pace: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the scans that each step from one good scan to the next has beyond its rows, and the usual step there."""
    steps, expected = np.diff(track[good], axis=0), np.diff(good)
    usual = steps / expected[:, None]
    if len(usual) > 20:
        lengths, usual = _running_median(earth.length(usual)[:, None], 7), _running_median(usual, 7)
        # At a long gap the medians of the components come from either side, where the track points another way.
        usual *= lengths / np.maximum(earth.length(usual)[:, None], 1e-9)
        # At the ends a running median is the value itself, which would hide a fault there.
        usual[:2], usual[-2:] = usual[2], usual[-3]
    measured = _scans_in(steps, usual)
    irregular = np.abs(measured - expected) > 0.4 + 0.15 * (expected - 1)
    # Towards a limb the spacing grows fast; a coarsely rounded geolocation is uneven everywhere. Neither is a fault.
    irregular &= (earth.length(usual) < 1.5 * pace) & (irregular.mean() < 0.25)
    whole = np.abs(measured - np.rint(measured)) < 0.1 + 0.003 * np.abs(measured)
    return np.where(irregular, np.where(whole, np.rint(measured), measured) - expected, 0), usual


def _excursions(track: np.ndarray, good: np.ndarray, extra: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Mask the good scans that leave the track, where those after them go on as if they had not."""
    is_stray, starts, done = np.zeros(len(good), bool), np.flatnonzero(extra) + 1, 0
    for start in starts.tolist():
        before = good[start - 1]
        ends = starts[(starts > start) & (good[starts] - before <= _LONGEST_EXCURSION)]
        rows = good[ends] - before
        misses = _scans_in(track[good[ends]] - track[before], usual[max(start - 2, 0)]) - rows
        if start > done and len(returns := ends[np.abs(misses) < 0.4 + 0.002 * rows]):
            is_stray[start : (done := returns[0])] = True
    for start in starts[np.abs(extra[starts - 1]) > STEADY_SCANS]:
        is_stray[:start] |= start < STEADY_SCANS
        is_stray[start:] |= len(good) - start < STEADY_SCANS
    return is_stray
