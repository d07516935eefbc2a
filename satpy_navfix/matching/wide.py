"""The wide search, at half resolution.

Each template's correlations become likelihood ratios, so that they can be pooled before anything is thresholded.
"""

import cv2
import numpy as np

from satpy_navfix.common.images import cut_windows
from satpy_navfix.matching.correlation import correlate
from satpy_navfix.matching.details import FAINT_CONSTANT, reduction
from satpy_navfix.matching.filters import band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.settings import MatchingSettings, WideSettings
from satpy_navfix.matching.templates import Templates


def search(templates: Templates, details: list[np.ndarray], reach: float, settings: MatchingSettings) -> np.ndarray:
    """Return, for each channel's detail and each template, how much likelier than the average each offset is.

    The ``reach`` is in samples. Offsets go in cells of 2 samples, and the middle one
    moves the template by :func:`snap`.
    """
    factor = reduction(templates.factor)
    shapes, margin = reduced_shapes(templates, settings)
    half = max(2 * int(np.ceil(reach / 4)) + 4, settings.wide.least_radius)
    radius = 2 * half // factor
    corners, size = templates.corners // factor + margin - radius, shapes.shape[-1] + 2 * radius
    windows = np.concatenate([cut_windows(detail, corners, size, 0) for detail in details])
    windows += FAINT_CONSTANT
    surfaces = correlate(windows, np.tile(shapes, (len(details), 1, 1)))
    ratios = likelihood_ratios(surfaces if radius == half else _enlarged(surfaces, 2 * half + 1), settings.wide)
    return ratios.reshape(len(details), len(templates), *ratios.shape[1:])


def reduced_shapes(templates: Templates, settings: MatchingSettings) -> tuple[np.ndarray, int]:
    """Return the templates' detail at the reduced image's scale, with a mean of zero, and the margin that was cut."""
    values, margin = templates.values, 8
    if templates.factor == 1:
        tall = cv2.resize(values.reshape(-1, values.shape[-1]), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        values, margin = tall.reshape(len(templates), -1, tall.shape[-1]), 3
    # Mirrored columns keep the templates of the stack from bleeding into each other.
    shapes = band_pass(np.pad(values, ((0, 0), (0, 0), (4, 4)), "reflect"), settings.wide.band)[..., 4:-4]
    shapes = even_contrast(shapes, settings.contrast.template_floor * window_rms(shapes), settings.contrast.window)
    shapes = np.ascontiguousarray(trim(shapes, margin))
    return shapes - shapes.mean((1, 2), keepdims=True), margin


def _enlarged(surfaces: np.ndarray, size: int) -> np.ndarray:
    own = surfaces.shape[-1]
    weights = np.sinc(np.linspace(0, own - 1, size)[:, None] - np.arange(own)).astype(np.float32)
    return weights @ surfaces @ weights.T


def likelihood_ratios(surfaces: np.ndarray, settings: WideSettings) -> np.ndarray:
    """Turn correlations into likelihood ratios, in place."""
    # Measured against its own scatter, a surface from a small lake is comparable with one from a mountain range.
    # The floor keeps the rounding error of a blank window from being taken for a peak.
    scatter = np.maximum(window_rms(surfaces), np.sqrt(np.finfo(np.float32).eps))
    # A correlation z times its scatter is exp(z² / 2) times as likely at the true offset, if the scatter is Gaussian.
    logs = np.square(surfaces, out=surfaces)
    logs *= 0.5 / scatter**2
    table = np.minimum(logs, settings.highest_score**2 / 2, out=logs).reshape(len(logs), -1)
    ratios = cv2.exp(table, table).reshape(logs.shape)
    # Each template is thus judged by its own false offsets: many peaks as high as the best leave that no weight.
    ratios /= ratios.mean((1, 2), keepdims=True)
    return ratios


def snap(templates: Templates) -> np.ndarray:
    """Return the step in samples from each template's corner to that of the reduced image's block which holds it."""
    return -(templates.corners % reduction(templates.factor))
