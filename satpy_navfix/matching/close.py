"""The close search: each template near its predicted place, to a fraction of a pixel."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.common.images import cut_each
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.matching import clouds
from satpy_navfix.matching.correlation import correlate_nearby, peak_fractions, shift_windows, whole_pixel_peaks
from satpy_navfix.matching.filters import band_pass, band_pass_alike, even_contrast, gaussian_radius, trim, window_rms
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.settings import Band, ContrastSettings, MatchingSettings
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.subpixel import SLOPE_MARGIN, Step, least_squares_step
from satpy_navfix.matching.templates import MARGIN, RADIUS, Templates
from satpy_navfix.matching.warp import Warp


@dataclass(frozen=True)
class MatchedWindows:
    """The image at each template's best place, for a reference source to inspect.

    Attributes:
        templates: The templates that have a peak.
        channel: The channel that they were sought in.
        values: Its screened grey levels, shaped (templates, core, core).
        seen: The same, band-passed. It is 0 under cloud.
        expected: The band-passed templates in the same shape, aligned with the image.
        fractions: How far down and right each template must move to be aligned, in samples, shaped (templates, 2).
        band: The band-pass filter.
    """

    templates: Templates
    channel: Channel
    values: np.ndarray
    seen: np.ndarray
    expected: np.ndarray
    fractions: np.ndarray
    band: Band


def match(
    source: ReferenceSource, templates: Templates, channel: Channel, warp: Warp, settings: MatchingSettings
) -> tuple[np.ndarray, Matches]:
    """Measure the templates near the warp that they were drawn with. Return the sites that match, and their matches."""
    if not len(templates):
        return _no_matches()
    windows = channel.windows(templates.corners, templates.values.shape[-1], templates.factor)
    windows = source.screen(clouds.screen_by_limits(windows, channel.cloud_limits), templates, channel)
    band = settings.close.band
    views = band_pass_alike([windows, *source.other_views(windows, templates)], band)
    shapes = band_pass(templates.values, band)
    surfaces = _surfaces(views, shapes, settings.contrast)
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
    sharp_step = _sharp_step(windows, templates, cells, fractions, clear, settings)
    step = least_squares_step(seen, expected, clear, settings.subpixel).or_better(sharp_step)
    fractions = fractions + np.clip(step.offsets, -1, 1)

    matched = MatchedWindows(
        templates, channel, _at_peaks(cells, windows), seen, trim(expected, SLOPE_MARGIN), fractions, band
    )
    is_clear = clear.mean((1, 2)) >= settings.close.least_clear
    found = is_clear & (np.abs(step.offsets).max(1) < 1) & source.passes(matched)
    step = step._replace(offsets=cells - RADIUS + fractions)
    matches = _in_pixels(step, templates, source.observation, warp, settings.close.least_error)
    matches = replace(matches, correlations=correlations, **source.shore_signs(matched)._asdict())
    return templates.sites[found], matches.take(found)


def _no_matches() -> tuple[np.ndarray, Matches]:
    return np.empty(0, int), Matches.join([])


def _at_peaks(cells: np.ndarray, windows: np.ndarray, margin: int = 0) -> np.ndarray:
    """Cut from each window what the template's core covers at its peak, with a margin."""
    span = windows.shape[-1] - 2 * MARGIN + 2 * margin
    return cut_each(windows, cells + RADIUS - margin, (span, span))


def _sharp_step(
    windows: np.ndarray,
    templates: Templates,
    cells: np.ndarray,
    fractions: np.ndarray,
    clear: np.ndarray,
    settings: MatchingSettings,
) -> Step:
    band = settings.close.sharp_band
    margin = gaussian_radius(max(band))
    seen = trim(band_pass(_at_peaks(cells, windows, margin), band), margin)
    expected = shift_windows(band_pass(templates.values, band), fractions, MARGIN - SLOPE_MARGIN)
    return least_squares_step(seen, expected, clear, settings.subpixel)


def _in_pixels(step: Step, templates: Templates, observation: Observation, warp: Warp, least_error: float) -> Matches:
    """Turn offsets from the templates into displacements of the image, and add the references' own errors."""
    scale, centres = templates.factor * observation.binning, templates.centres(observation.binning)
    offsets, drawn_at = step.offsets * scale, centres + step.centroids * scale
    floor = (templates.error_km / observation.pixel_km) ** 2 + (least_error * scale) ** 2
    covariances = step.covariances * scale**2 + floor[:, None, None] * np.eye(2)
    return Matches.of(drawn_at + offsets, warp.at(drawn_at, centres[:, 0]) - offsets, covariances)


def _surfaces(views: list[np.ndarray], shapes: np.ndarray, settings: ContrastSettings) -> np.ndarray:
    """Correlate in either polarity. Several views of the windows give the mean of their results."""

    def even(detail: np.ndarray, floor: float) -> np.ndarray:
        return even_contrast(detail, floor * window_rms(trim(detail, RADIUS)), settings.window)

    even_shapes = trim(even(shapes, settings.template_floor), MARGIN)
    even_views = [trim(even(view, settings.image_floor), RADIUS) for view in views]
    return np.abs(correlate_nearby(np.stack(even_views), even_shapes)).mean(0)
