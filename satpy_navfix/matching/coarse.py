"""The wide search, at half resolution.

Each template's correlations become likelihood ratios, so that they can be pooled before anything is thresholded.
"""

from functools import partial

import cv2
import numpy as np

from satpy_navfix.images import block_mean, cut_windows
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.correlation import correlate
from satpy_navfix.matching.filters import TEMPLATE_FLOOR, band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.templates import Templates
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.parallel import Job, finish

_FINE_SIGMA, _BROAD_SIGMA = 0.6, 2.0
_STRIP, _OVERLAP = 256, 8
# The pixels of a strip that tell its usual contrast.
_SAMPLE = np.s_[::5, ::11]
# The steps of a byte for one unit of contrast.
_LEVELS = 30
_LEAST_RADIUS = 20
# A correlation z times its scatter is exp(z² / 2) times as likely at the true offset, if the scatter is Gaussian.
_SHARPNESS, _HIGHEST_SCORE, _LEAST_SCATTER = 0.5, 6.0, 0.03


class CoarseDetail:
    """The reduced image's detail at even contrast, in bytes.

    It is made in the background, in strips, which bounds the memory. Their long calls leave the interpreter free.
    """

    def __init__(self, channel: Channel, factor: int) -> None:
        self._channel, self._factor = channel, factor
        height, width = (size // factor for size in channel.values.shape)
        self._detail = np.zeros((height, width), np.int8)
        self._strips = [Job(partial(self._fill, top)) for top in range(0, height * (width > 0), _STRIP)]

    def finished(self) -> np.ndarray:
        """Return the detail, once it is whole."""
        finish(self._strips)
        return self._detail

    def _fill(self, top: int) -> None:
        channel, factor, start = self._channel, self._factor, max(top - _OVERLAP, 0)
        rows = channel.values[start * factor : (top + _STRIP + _OVERLAP) * factor]
        # The space beside a disc is skipped.
        seen = np.flatnonzero(~np.isnan(np.fmax.reduce(rows)[: self._detail.shape[1] * factor])) // factor
        if not len(seen):
            return
        left, right = max(seen[0] - _OVERLAP, 0), seen[-1] + 1 + _OVERLAP
        strip = block_mean(rows[:, left * factor : right * factor], factor)
        passed = band_pass(screen_by_limits(strip, channel.cloud_limits), _FINE_SIGMA, _BROAD_SIGMA)
        sample = np.abs(passed[_SAMPLE])
        if sample.any():
            # The second floor keeps rounding error in a flat image from being taken for detail.
            floor = max(0.5 * np.median(sample[sample > 0]), 1e-5 * np.fmax.reduce(np.abs(strip[_SAMPLE]), axis=None))
            even = even_contrast(passed, floor)[top - start : top - start + _STRIP]
            self._detail[top : top + _STRIP, left:right] = cv2.addWeighted(even, _LEVELS, even, 0, 0, dtype=cv2.CV_8S)


def search(observation: Observation, templates: Templates, details: list[np.ndarray], reach: int) -> np.ndarray:
    """Return, for each channel's detail and each template, how much likelier than the average each offset is.

    Offsets go in steps of 2 samples. The middle one moves the template by :func:`snap`.
    """
    factor = max(templates.factor, 2)
    shapes, margin = _reduced_shapes(templates)
    # However short the reach, the search is wide enough for the peak to have rivals to stand above.
    half = max(2 * int(np.ceil(reach / observation.binning / 4)) + 4, _LEAST_RADIUS)
    radius = 2 * half // factor
    corners, size = templates.corners // factor + margin - radius, shapes.shape[-1] + 2 * radius
    windows = np.concatenate([cut_windows(detail, corners, size, 0) for detail in details])
    # A faint constant keeps a nearly blank window from correlating perfectly with its last few pixels.
    windows += 0.2 * _LEVELS
    surfaces = correlate(windows, np.tile(shapes, (len(details), 1, 1)))
    ratios = _likelihood_ratios(surfaces if radius == half else _enlarged(surfaces, 2 * half + 1))
    return ratios.reshape(len(details), len(templates), *ratios.shape[1:])


def _reduced_shapes(templates: Templates) -> tuple[np.ndarray, int]:
    """Return the templates' detail at the reduced image's scale, with a mean of zero, and the margin that was cut."""
    values, margin = templates.values, 8
    if templates.factor == 1:
        tall = cv2.resize(values.reshape(-1, values.shape[-1]), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        values, margin = tall.reshape(len(templates), -1, tall.shape[-1]), 3
    # Mirrored columns keep the templates of the stack from bleeding into each other.
    shapes = band_pass(np.pad(values, ((0, 0), (0, 0), (4, 4)), "reflect"), _FINE_SIGMA, _BROAD_SIGMA)[..., 4:-4]
    shapes = np.ascontiguousarray(trim(even_contrast(shapes, TEMPLATE_FLOOR * window_rms(shapes)), margin))
    return shapes - shapes.mean((1, 2), keepdims=True), margin


def _enlarged(surfaces: np.ndarray, size: int) -> np.ndarray:
    own = surfaces.shape[-1]
    spread = np.sinc(np.linspace(0, own - 1, size)[:, None] - np.arange(own)).astype(np.float32)
    return spread @ surfaces @ spread.T


def _likelihood_ratios(surfaces: np.ndarray) -> np.ndarray:
    """Turn correlations into likelihood ratios, in place."""
    # Measured against its own scatter, a surface from a small lake is comparable with one from a mountain range.
    scatter = np.maximum(window_rms(surfaces), _LEAST_SCATTER)
    logs = np.square(surfaces, out=surfaces)
    logs *= _SHARPNESS / scatter**2
    table = np.minimum(logs, _SHARPNESS * _HIGHEST_SCORE**2, out=logs).reshape(len(logs), -1)
    ratios = cv2.exp(table, table).reshape(logs.shape)
    # Each template is thus judged by its own false offsets: many peaks as high as the best leave that no weight.
    ratios /= ratios.mean((1, 2), keepdims=True)
    return ratios


def snap(templates: Templates) -> np.ndarray:
    """Return the step in samples from each template's corner to that of the reduced image's block which holds it."""
    return -(templates.corners % max(templates.factor, 2))
