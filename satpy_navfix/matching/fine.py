"""The close search: each template near its predicted place, to a fraction of a pixel."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.matching import clouds
from satpy_navfix.matching.correlation import (
    correlate,
    least_squares_step,
    peak_fractions,
    shift_windows,
    whole_pixel_peaks,
)
from satpy_navfix.matching.filters import band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.kind import Kind
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.templates import MARGIN, Templates
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Channel

RADIUS = MARGIN // 2
_LEAST_CLEAR = 0.3
_SHARP_BAND = (0.7, 1.3)


@dataclass(frozen=True)
class Sighting:
    """The image at each template's best place, for a kind of evidence to inspect.

    ``values`` are the screened grey levels. ``seen`` and ``expected`` are the band-passed image and template,
    aligned by moving the template by ``fractions`` of a sample.
    """

    templates: Templates
    channel: Channel
    values: np.ndarray
    seen: np.ndarray
    expected: np.ndarray
    fractions: np.ndarray


def match(kind: Kind, templates: Templates, channel: Channel, warp: Warp) -> Matches:
    """Measure each template's displacement near the warp that it was drawn with. A failure correlates by 0."""
    observation = kind.observation
    scale, size = templates.factor * observation.binning, templates.values.shape[-1]
    windows = channel.windows(templates.corners, size, templates.factor)
    windows = kind.screen(clouds.screen_by_limits(windows, channel.cloud_limits), templates, channel)
    detail, shapes = band_pass(windows), band_pass(templates.values)
    surfaces = _surfaces([detail, *map(band_pass, kind.other_views(windows, templates))], shapes)
    cells, found = whole_pixel_peaks(surfaces)
    correlations = surfaces[np.arange(len(cells)), cells[:, 0], cells[:, 1]]
    fractions = peak_fractions(surfaces, cells)

    def around_peaks(images: np.ndarray, margin: int) -> np.ndarray:
        span = size - 2 * MARGIN + 2 * margin
        return np.stack(
            [
                image[row : row + span, col : col + span]
                for image, (row, col) in zip(images, (cells + RADIUS - margin).tolist(), strict=True)
            ]
        )

    seen, expected = around_peaks(detail, 0), shift_windows(shapes, fractions, MARGIN - 2)
    clear = seen != 0
    # The finest detail is the most exact in a clean image, and drowns in a noisy one. Each match takes the better.
    sharp_seen = trim(band_pass(around_peaks(windows, 4), *_SHARP_BAND), 4)
    sharp_expected = shift_windows(band_pass(templates.values, *_SHARP_BAND), fractions, MARGIN - 2)
    broad, sharp = least_squares_step(seen, expected, clear), least_squares_step(sharp_seen, sharp_expected, clear)
    use_sharp = np.trace(sharp[1], axis1=1, axis2=2) < np.trace(broad[1], axis1=1, axis2=2)
    step, covariances, centroids = (np.where(use_sharp, a.T, b.T).T for a, b in zip(sharp, broad, strict=True))

    found &= (correlations >= kind.least_correlation) & (np.abs(step).max(1) < 1)
    found &= (clear.mean((1, 2)) >= _LEAST_CLEAR) & (np.trace(covariances, axis1=1, axis2=2) < 4)
    fractions = fractions + np.clip(step, -1, 1)
    sighting = Sighting(templates, channel, around_peaks(windows, 0), seen, trim(expected, 2), fractions)
    found &= kind.passes(sighting)
    offsets, centres = (cells - RADIUS + fractions) * scale, templates.centres(observation.binning)
    drawn_at = centres + centroids * scale
    floor = (templates.error_km / observation.pixel_km) ** 2 + (0.04 * scale) ** 2
    return Matches.of(
        drawn_at + offsets,
        warp.at(drawn_at, centres[:, 0]) - offsets,
        covariances * scale**2 + floor[:, None, None] * np.eye(2),
        correlations=np.where(found, correlations, 0),
        fidelity=kind.fidelity(sighting),
    )


def _surfaces(views: list[np.ndarray], shapes: np.ndarray) -> np.ndarray:
    """Correlate in either polarity. Several views of the windows give the mean of their results."""
    even_shapes = np.ascontiguousarray(trim(even_contrast(shapes, 0.7 * window_rms(trim(shapes, RADIUS))), MARGIN))
    even_views = [trim(even_contrast(view, 0.3 * window_rms(trim(view, RADIUS))), RADIUS) for view in views]
    return np.mean([np.abs(correlate(view, even_shapes)) for view in even_views], axis=0)
