"""The close search: each template near its predicted place, to a fraction of a pixel."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.matching import clouds
from satpy_navfix.matching.correlation import (
    correlate,
    least_squares_step,
    peak_fractions,
    shift_windows,
    whole_pixel_peaks,
)
from satpy_navfix.matching.filters import band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.landmarks import class_statistics, land_probability
from satpy_navfix.matching.likeness import fidelity, raggedness
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Channel, Observation
from satpy_navfix.matching.templates import MARGIN, Templates

RADIUS = MARGIN // 2
_LEAST_CORRELATION = {"landmark": 0.2, "terrain": 0.2, "chip": 0.5}
_LEAST_CLEAR = 0.3
_SCREENS = {"landmark": clouds.screen_by_classes, "terrain": clouds.screen_by_height}
_SHARP_BAND = (0.7, 1.3)
# Share of a chip's pixels whose light-or-dark class may differ from the image's.
_MOST_SHAPE_MISMATCH = 0.35


def match(observation: Observation, templates: Templates, channel: Channel, predicted: np.ndarray) -> Matches:
    """Measure each template's displacement near the ``predicted`` one. A failure has a correlation of 0."""
    scale, size = templates.factor * observation.binning, templates.values.shape[-1]
    offsets = -np.rint(predicted / scale).astype(int)
    windows = channel.windows(templates.corners + offsets, size, templates.factor)
    windows = clouds.screen_by_limits(windows, channel.cloud_limits)
    if screen := _SCREENS.get(templates.kind):
        windows = screen(windows, templates.values)
    if templates.kind == "terrain" and np.isfinite(channel.cloud_limits[0]):
        windows = clouds.screen_by_lapse_rate(windows, templates.values)
    detail, shapes = band_pass(windows), band_pass(templates.values)
    surfaces = _surfaces(templates, windows, detail, shapes)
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

    found &= (correlations >= _LEAST_CORRELATION[templates.kind]) & (np.abs(step).max(1) < 1)
    found &= (clear.mean((1, 2)) >= _LEAST_CLEAR) & (np.trace(covariances, axis1=1, axis2=2) < 4)
    ragged = raggedness(seen, trim(expected, 2), clear)
    faithful = _fidelity(templates, seen, fractions + np.clip(step, -1, 1))
    if templates.kind == "landmark":
        # These stay in, marked as cloud, so that the verdict sees when they are the majority.
        latitudes = earth.to_lonlat(observation.navigation.locate(templates.centres(observation.binning)))[1]
        hidden = clouds.hides_water(
            around_peaks(windows, 0), trim(templates.values, MARGIN), channel.cloud_limits, latitudes
        )
        ragged[hidden], faithful[hidden] = 1, 0
    if templates.kind == "chip":
        found &= shape_mismatch(seen, trim(expected, 2)) <= _MOST_SHAPE_MISMATCH
    offsets = (offsets + cells - RADIUS + fractions + np.clip(step, -1, 1)) * scale
    floor = (templates.error_km / observation.pixel_km) ** 2 + (0.04 * scale) ** 2
    return Matches(
        templates.centres(observation.binning) + centroids * scale + offsets,
        -offsets,
        covariances * scale**2 + floor[:, None, None] * np.eye(2),
        np.where(found, correlations, 0),
        ragged,
        faithful,
        np.full(len(found), templates.kind),
    )


def _fidelity(templates: Templates, seen: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    if templates.kind == "landmark":
        return fidelity(seen, shift_windows(templates.values, fractions, RADIUS))
    # Relief that reaches the sea has the coast's shape in it.
    return np.where(templates.kind == "terrain", trim(templates.values, MARGIN).min((1, 2)) > 0.02, 1.0)


def _surfaces(templates: Templates, windows: np.ndarray, detail: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Correlate in either polarity. Landmarks take the mean of the grey levels' and the classified image's result."""
    even_shapes = np.ascontiguousarray(trim(even_contrast(shapes, 0.7 * window_rms(trim(shapes, RADIUS))), MARGIN))

    def surfaces_of(images: np.ndarray) -> np.ndarray:
        even = even_contrast(images, 0.3 * window_rms(trim(images, RADIUS)))
        return np.abs(correlate(trim(even, RADIUS), even_shapes))

    if templates.kind != "landmark":
        return surfaces_of(detail)
    classes = class_statistics(trim(windows, RADIUS)[:, ::2, ::2], trim(templates.values, RADIUS)[:, ::2, ::2])
    return (surfaces_of(detail) + surfaces_of(band_pass(land_probability(windows, *classes)))) / 2


def shape_mismatch(images: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Cracknell and Paithoonwattanakij's shape test: binarise both, and count where exactly one is light.

    Pixels count by the template's contrast, and a negative matches as well as a positive.
    """
    weights = np.abs(templates) * (images != 0)
    share = (weights * ((images > 0) ^ (templates > 0))).sum((1, 2)) / (weights.sum((1, 2)) + 1e-20)
    return np.minimum(share, 1 - share)
