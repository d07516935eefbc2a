"""Measure how far one channel lies from another, by all that both show. Cloud serves as well as the ground."""

from functools import partial
from typing import NamedTuple

import numpy as np

from satpy_navfix.common.options import USUAL_REACH
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observation import Channel
from satpy_navfix.matching import wide
from satpy_navfix.matching.correlation import correlate, peak_fractions, whole_pixel_peaks
from satpy_navfix.matching.filters import band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.templates import RADIUS

# A cell further from the peak is its rival.
_OWN_PEAK_CELLS = 3


class Offset(NamedTuple):
    """How many ``samples`` further down and right a channel shows the same thing, and the ``error`` of that."""

    samples: np.ndarray
    error: float


def offset_between(
    first: Channel, other: Channel, core: int, least_log_odds: float, settings: MatchingSettings
) -> Offset | None:
    """Correlate two channels of one grid, nearby and then as far as the usual reach.

    Args:
        first: The channel that the offset is counted from.
        other: The other channel.
        core: The width of a window, in samples.
        least_log_odds: By how much the windows' common peak must stand above its rivals.
        settings: The numbers of the searches.

    Returns:
        The offset, or None if the two have too little in common.
    """
    if not len(corners := _with_data(first, other, core)):
        return None
    peak = partial(_pooled_peak, first, other, corners, core, least_log_odds, settings)
    found = peak(start := np.zeros(2, int), 1, RADIUS)
    if found is None and (rough := peak(start, 2, USUAL_REACH // 2)):
        found = peak(start := np.rint(2 * rough.samples).astype(int), 1, RADIUS)
    return found and found._replace(samples=start + found.samples)


def _with_data(first: Channel, other: Channel, core: int, count: int = 64) -> np.ndarray:
    """Return the corners of windows that are spread over the part where both channels have data."""
    shape = np.minimum(first.values.shape, other.values.shape)
    axes = (np.arange(core // 2, size - core // 2, max(core, size // 40)) for size in shape)
    centres = pixel_mesh(*axes).reshape(-1, 2).astype(int)
    centres = centres[np.isfinite(first.values.at(*centres.T) + other.values.at(*centres.T))]
    # The golden ratio keeps the choice from falling into columns.
    return centres[np.argsort(np.arange(len(centres)) * 0.618034 % 1)[:count]] - core // 2


def _pooled_peak(
    first: Channel,
    other: Channel,
    corners: np.ndarray,
    core: int,
    least_log_odds: float,
    settings: MatchingSettings,
    start: np.ndarray,
    factor: int,
    radius: int,
) -> Offset | None:
    """Return the offset from ``start`` that the windows agree on, in blocks of ``factor`` samples."""

    def detail(channel: Channel, origins: np.ndarray, margin: int) -> np.ndarray:
        windows = channel.windows(origins - factor * (margin + RADIUS), core + 2 * (margin + RADIUS), factor)
        passed = band_pass(windows, settings.close.sharp_band if factor == 1 else settings.wide.band)
        floor = settings.contrast.image_floor * window_rms(trim(passed, RADIUS))
        return np.ascontiguousarray(trim(even_contrast(passed, floor, settings.contrast.window), RADIUS))

    surfaces = np.abs(correlate(detail(other, corners + start, radius), detail(first, corners, 0)))
    in_view = settings.likelihood.in_view[0]
    scores = np.log(in_view * wide.likelihood_ratios(surfaces.copy(), settings.wide) + (1 - in_view))
    total = scores.sum(0)
    (peak,), (is_inside,) = whole_pixel_peaks(total[None])
    is_rival = np.abs(np.indices(total.shape) - peak[:, None, None]).max(0) > _OWN_PEAK_CELLS
    if not is_inside or total.max() - max(total[is_rival].max(), 0) < least_log_odds:
        return None
    # Each window's own peak beside the common one, weighted by how exact its correlation makes it.
    is_near = np.abs(np.indices(total.shape) - peak[:, None, None]).max(0) <= 1
    cells, _ = whole_pixel_peaks(surfaces * is_near)
    places, squares = cells + peak_fractions(surfaces, cells), surfaces[np.arange(len(cells)), *cells.T] ** 2
    weights = (scores[np.arange(len(cells)), *cells.T] > 1) * squares / (1.1 - squares)
    if not weights.any():
        return None
    mean = np.average(places, 0, weights)
    scatter = np.average(((places - mean) ** 2).sum(1), 0, weights) + 1 / weights.sum()
    return Offset(mean - radius, float(np.sqrt(scatter * (weights**2).sum()) / weights.sum()))
