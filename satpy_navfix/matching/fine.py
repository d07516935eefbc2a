"""The close search: each template near its predicted place, to a fraction of a pixel."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.images import cut_each
from satpy_navfix.matching import clouds
from satpy_navfix.matching.correlation import correlate_nearby, peak_fractions, shift_windows, whole_pixel_peaks
from satpy_navfix.matching.filters import (
    IMAGE_FLOOR,
    TEMPLATE_FLOOR,
    band_pass,
    band_pass_alike,
    even_contrast,
    trim,
    window_rms,
)
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.subpixel import SLOPE_MARGIN, Step, least_squares_step
from satpy_navfix.matching.templates import MARGIN, Templates
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Channel, Observation

RADIUS = MARGIN // 2
# A match needs this share of its window clear, and no more than this variance in samples².
_LEAST_CLEAR, _MOST_VARIANCE = 0.3, 4.0
# The two Gaussians of the finest detail, in samples, and the margin that they need.
_SHARP_BAND, _SHARP_MARGIN = (0.7, 1.3), 4
# No match is better than this share of a sample, since the imager's footprint is known only roughly.
_FINEST_SAMPLES = 0.04


@dataclass(frozen=True)
class MatchedWindows:
    """The image at each template's best place, for a reference source to inspect.

    ``values`` are the screened grey levels. ``seen`` and ``expected`` are the band-passed image and template,
    aligned by moving the template by ``fractions`` of a sample.
    """

    templates: Templates
    channel: Channel
    values: np.ndarray
    seen: np.ndarray
    expected: np.ndarray
    fractions: np.ndarray


def match(source: ReferenceSource, templates: Templates, channel: Channel, warp: Warp) -> tuple[np.ndarray, Matches]:
    """Measure the templates near the warp that they were drawn with. Return the sites that match, and their matches."""
    if not len(templates):
        return _no_matches()
    windows = channel.windows(templates.corners, templates.values.shape[-1], templates.factor)
    windows = source.screen(clouds.screen_by_limits(windows, channel.cloud_limits), templates, channel)
    views, shapes = band_pass_alike([windows, *source.other_views(windows, templates)]), band_pass(templates.values)
    surfaces = _surfaces(views, shapes)
    cells, is_inside = whole_pixel_peaks(surfaces)
    correlations, fractions = surfaces[np.arange(len(cells)), *cells.T], peak_fractions(surfaces, cells)

    has_peak = is_inside & (correlations >= source.least_correlation)
    templates = templates.take(has_peak)
    if not len(templates):
        return _no_matches()
    windows, detail, shapes, cells, correlations, fractions = (
        part[has_peak] for part in (windows, views[0], shapes, cells, correlations, fractions)
    )
    seen, expected = _at_peaks(cells, detail), shift_windows(shapes, fractions, MARGIN - SLOPE_MARGIN)
    clear = seen != 0
    # The finest detail is the most exact in a clean image, and drowns in a noisy one.
    step = least_squares_step(seen, expected, clear).or_better(_sharp_step(windows, templates, cells, fractions, clear))
    fractions = fractions + np.clip(step.offsets, -1, 1)

    matched = MatchedWindows(
        templates, channel, _at_peaks(cells, windows), seen, trim(expected, SLOPE_MARGIN), fractions
    )
    is_exact = (clear.mean((1, 2)) >= _LEAST_CLEAR) & (step.variances < _MOST_VARIANCE)
    found = is_exact & (np.abs(step.offsets).max(1) < 1) & source.passes(matched)
    detail_gain, errors = source.detail_gain(matched)
    matches = _in_pixels(step._replace(offsets=cells - RADIUS + fractions), templates, source.observation, warp)
    matches = replace(matches, correlations=correlations, detail_gain=detail_gain, detail_gain_errors=errors)
    return templates.sites[found], matches.take(found)


def _no_matches() -> tuple[np.ndarray, Matches]:
    return np.empty(0, int), Matches.join([])


def _at_peaks(cells: np.ndarray, windows: np.ndarray, margin: int = 0) -> np.ndarray:
    """Cut from each window what the template's core covers at its peak, with a margin."""
    span = windows.shape[-1] - 2 * MARGIN + 2 * margin
    return cut_each(windows, cells + RADIUS - margin, (span, span))


def _sharp_step(
    windows: np.ndarray, templates: Templates, cells: np.ndarray, fractions: np.ndarray, clear: np.ndarray
) -> Step:
    seen = trim(band_pass(_at_peaks(cells, windows, _SHARP_MARGIN), *_SHARP_BAND), _SHARP_MARGIN)
    expected = shift_windows(band_pass(templates.values, *_SHARP_BAND), fractions, MARGIN - SLOPE_MARGIN)
    return least_squares_step(seen, expected, clear)


def _in_pixels(step: Step, templates: Templates, observation: Observation, warp: Warp) -> Matches:
    """Turn offsets from the templates into displacements of the image, and add the references' own errors."""
    scale, centres = templates.factor * observation.binning, templates.centres(observation.binning)
    offsets, drawn_at = step.offsets * scale, centres + step.centroids * scale
    floor = (templates.error_km / observation.pixel_km) ** 2 + (_FINEST_SAMPLES * scale) ** 2
    covariances = step.covariances * scale**2 + floor[:, None, None] * np.eye(2)
    return Matches.of(drawn_at + offsets, warp.at(drawn_at, centres[:, 0]) - offsets, covariances)


def _surfaces(views: list[np.ndarray], shapes: np.ndarray) -> np.ndarray:
    """Correlate in either polarity. Several views of the windows give the mean of their results."""
    even_shapes = trim(even_contrast(shapes, TEMPLATE_FLOOR * window_rms(trim(shapes, RADIUS))), MARGIN)
    even_views = [trim(even_contrast(view, IMAGE_FLOOR * window_rms(trim(view, RADIUS))), RADIUS) for view in views]
    return np.abs(correlate_nearby(np.stack(even_views), even_shapes)).mean(0)
