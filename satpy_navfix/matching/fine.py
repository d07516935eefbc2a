"""The close search: each template near its predicted place, to a fraction of a pixel."""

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
from satpy_navfix.matching.landmarks import class_statistics, land_probability
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Channel, Observation, cut_windows
from satpy_navfix.matching.templates import MARGIN, Templates

RADIUS = MARGIN // 2
_LEAST_CORRELATION = {"landmark": 0.2, "terrain": 0.2, "chip": 0.5}
_LEAST_CLEAR = 0.3
# Share of a chip's pixels whose light-or-dark class may differ from the image's.
_MOST_SHAPE_MISMATCH = 0.35


def match(observation: Observation, templates: Templates, channel: Channel, predicted: np.ndarray) -> Matches:
    """Measure each template's displacement near the ``predicted`` one. A failure has a correlation of 0."""
    scale, size = templates.factor * observation.binning, templates.values.shape[-1]
    image = channel.reduced(templates.factor)
    offsets = -np.rint(predicted / scale).astype(int)
    windows = clouds.screen_by_limits(cut_windows(image, templates.corners + offsets, size), channel.cloud_limits)
    if templates.kind == "landmark":
        windows = clouds.screen_by_classes(windows, templates.values)
    detail, shapes = band_pass(windows), band_pass(templates.values)
    even_shapes = np.ascontiguousarray(trim(even_contrast(shapes, 0.7 * window_rms(trim(shapes, RADIUS))), MARGIN))

    def surfaces_of(images: np.ndarray) -> np.ndarray:
        return correlate(trim(even_contrast(images, 0.3 * window_rms(trim(images, RADIUS))), RADIUS), even_shapes)

    grey = surfaces_of(detail)
    surfaces = np.abs(grey)
    if templates.kind == "landmark":
        classes = class_statistics(trim(windows, RADIUS), trim(templates.values, RADIUS))
        surfaces = (surfaces + np.abs(surfaces_of(band_pass(land_probability(windows, *classes))))) / 2
    cells, found = whole_pixel_peaks(surfaces)
    correlations = surfaces[np.arange(len(cells)), cells[:, 0], cells[:, 1]]
    fractions = peak_fractions(surfaces, cells)

    core = size - 2 * MARGIN
    seen = np.stack([part[row:row + core, col:col + core] for part, (row, col) in zip(detail, cells + RADIUS, strict=True)])
    expected = shift_windows(shapes, fractions, MARGIN - 1)
    clear = seen != 0
    step, covariances, centroids = least_squares_step(seen, expected, clear)
    found &= (correlations >= _LEAST_CORRELATION[templates.kind]) & (np.abs(step).max(1) < 1)
    found &= (clear.mean((1, 2)) >= _LEAST_CLEAR) & (np.trace(covariances, axis1=1, axis2=2) < 4)
    if templates.kind == "chip":
        found &= shape_mismatch(seen, trim(expected, 1)) <= _MOST_SHAPE_MISMATCH

    offsets = (offsets + cells - RADIUS + fractions + np.clip(step, -1, 1)) * scale
    pixels = templates.centres(observation.binning) + centroids * scale + offsets
    covariances = (covariances * scale**2
                   + ((templates.error_km / observation.pixel_km) ** 2 + (0.04 * scale) ** 2)[:, None, None] * np.eye(2))
    return Matches(pixels, -offsets, covariances, np.where(found, correlations, 0), np.full(len(found), templates.kind))


def shape_mismatch(images: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Cracknell and Paithoonwattanakij's shape test: binarise both, and count where exactly one is light.

    Pixels count by the template's contrast, and a negative matches as well as a positive.
    """
    weights = np.abs(templates) * (images != 0)
    share = (weights * ((images > 0) ^ (templates > 0))).sum((1, 2)) / (weights.sum((1, 2)) + 1e-20)
    return np.minimum(share, 1 - share)
