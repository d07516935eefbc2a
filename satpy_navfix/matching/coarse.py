"""The wide search, at half resolution.

Each template's correlations become likelihood ratios, so that they can be pooled before anything is thresholded.
"""

import cv2
import numpy as np

from satpy_navfix.images import block_mean, cut_windows
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.correlation import correlate
from satpy_navfix.matching.filters import band_pass, even_contrast, trim, window_rms
from satpy_navfix.matching.templates import Templates
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.parallel import parallel_map

_FINE_SIGMA, _BROAD_SIGMA = 0.6, 2.0
_STRIP, _OVERLAP = 256, 8
_LEVELS = 30
# A correlation z times its scatter is exp(z² / 2) times as likely at the true offset, if the scatter is Gaussian.
_SHARPNESS, _HIGHEST_SCORE, _LEAST_SCATTER = 0.5, 6.0, 0.03


def coarse_detail(channel: Channel, factor: int) -> np.ndarray:
    """Return the reduced image's detail at even contrast, in bytes. Working in strips bounds the memory."""
    height, width = (size // factor for size in channel.values.shape)
    detail = np.zeros((height, width), np.int8)

    def fill(top: int) -> None:
        start = max(top - _OVERLAP, 0)
        strip = block_mean(channel.values[start * factor : (top + _STRIP + _OVERLAP) * factor], factor)
        passed = band_pass(screen_by_limits(strip, channel.cloud_limits), _FINE_SIGMA, _BROAD_SIGMA)
        sample = np.abs(passed[::5, ::5])
        if sample.any():
            # The second floor keeps rounding error in a flat image from being taken for detail.
            floor = max(0.5 * np.median(sample[sample > 0]), 1e-5 * np.nan_to_num(np.abs(strip[::5, ::5])).max())
            even = even_contrast(passed, floor)[top - start : top - start + _STRIP]
            detail[top : top + _STRIP] = np.rint(np.clip(_LEVELS * even, -127, 127))

    parallel_map(fill, range(0, height * (width > 0), _STRIP))
    return detail


def search(observation: Observation, templates: Templates, details: list[np.ndarray], reach: int) -> np.ndarray:
    """Return, for each channel's detail and each template, how much likelier than the average each offset is.

    Offsets go in steps of 2 samples. The middle one moves the template by :func:`snap`.
    """
    values, factor = templates.values, max(templates.factor, 2)
    corners = templates.corners // factor
    if factor > templates.factor:
        values = cv2.resize(values.reshape(-1, values.shape[-1]), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        values = values.reshape(len(corners), -1, values.shape[-1])
    margin = 3 if factor > templates.factor else 8
    # Mirrored columns keep the templates of the stack from bleeding into each other.
    shapes = band_pass(np.pad(values, ((0, 0), (0, 0), (4, 4)), "reflect"), _FINE_SIGMA, _BROAD_SIGMA)[..., 4:-4]
    shapes = np.ascontiguousarray(trim(even_contrast(shapes, 0.7 * window_rms(shapes)), margin))
    # However short the reach, the search is wide enough for the peak to have rivals to stand above.
    half = max(2 * int(np.ceil(reach / observation.binning / 4)) + 4, 20)
    radius = 2 * half // factor
    windows = np.concatenate(
        [cut_windows(detail, corners + margin - radius, shapes.shape[-1] + 2 * radius, 0) for detail in details]
    )
    # A faint constant keeps a nearly blank window from correlating perfectly with its last few pixels.
    windows += 0.2 * _LEVELS
    surfaces = correlate(windows, np.tile(shapes - shapes.mean((1, 2), keepdims=True), (len(details), 1, 1)))
    if radius != half:
        cells = np.linspace(0, 2 * radius, 2 * half + 1)
        spread = np.sinc(cells[:, None] - np.arange(2 * radius + 1)).astype(np.float32)
        surfaces = spread @ surfaces @ spread.T
    # Measured against its own scatter, a surface from a small lake is comparable with one from a mountain range.
    surfaces *= surfaces / np.maximum(window_rms(surfaces), _LEAST_SCATTER) ** 2
    ratios = np.exp(_SHARPNESS * np.minimum(surfaces, _HIGHEST_SCORE**2, out=surfaces), out=surfaces)
    # Each template is thus judged by its own false offsets: many peaks as high as the best leave that no weight.
    ratios /= ratios.mean((1, 2), keepdims=True)
    return ratios.reshape(len(details), len(corners), *ratios.shape[1:])


def snap(templates: Templates) -> np.ndarray:
    """Return the step in samples from each template's corner to that of the reduced image's block which holds it."""
    return -(templates.corners % max(templates.factor, 2))
