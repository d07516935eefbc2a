"""The wide search, at half resolution.

On noisy or cloudy images hardly one template correlates well enough to be trusted alone. The sum of all their
correlation surfaces still has one clear peak, so they are pooled before anything is thresholded.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from satpy_navfix.images import block_mean, cut_windows
from satpy_navfix.matching.clouds import screen_by_limits
from satpy_navfix.matching.correlation import correlate, peak_fractions
from satpy_navfix.matching.filters import band_pass, blur, even_contrast, trim, window_rms
from satpy_navfix.matching.templates import Templates
from satpy_navfix.observation import Channel, Observation

_FINE_SIGMA, _BROAD_SIGMA = 0.6, 2.0
_STRIP, _OVERLAP = 256, 8
_LEVELS = 30
_HIGHEST_SCORE = 7.0


def coarse_detail(channel: Channel, factor: int) -> np.ndarray:
    """Return the reduced image's detail at even contrast, in bytes. Working in strips bounds the memory."""
    height, width = (size // factor for size in channel.values.shape)
    detail = np.zeros((height, width), np.int8)
    for top in range(0, height * (width > 0), _STRIP):
        start = max(top - _OVERLAP, 0)
        strip = block_mean(channel.values[start * factor : (top + _STRIP + _OVERLAP) * factor], factor)
        passed = band_pass(screen_by_limits(strip, channel.cloud_limits), _FINE_SIGMA, _BROAD_SIGMA)
        sample = np.abs(passed[::5, ::5])
        if sample.any():
            # The second floor keeps rounding error in a flat image from being taken for detail.
            floor = max(0.5 * np.median(sample[sample > 0]), 1e-5 * np.nan_to_num(np.abs(strip[::5, ::5])).max())
            even = even_contrast(passed, floor)[top - start : top - start + _STRIP]
            detail[top : top + _STRIP] = np.rint(np.clip(_LEVELS * even, -127, 127))
    return detail


def search(observation: Observation, templates: Templates, details: list[np.ndarray], reach: int) -> np.ndarray:
    """Return each template's evidence in each channel's detail, for the offsets within reach in steps of 2 samples."""
    values, factor = templates.values, max(templates.factor, 2)
    corners = templates.corners * templates.factor // factor
    if factor > templates.factor:
        values = cv2.resize(values.reshape(-1, values.shape[-1]), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        values = values.reshape(len(corners), -1, values.shape[-1])
    margin = 3 if factor > templates.factor else 8
    # Mirrored rows keep the templates of the stack from bleeding into each other.
    shapes = band_pass(np.pad(values, ((0, 0), (4, 4), (0, 0)), "reflect"), _FINE_SIGMA, _BROAD_SIGMA)[:, 4:-4]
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
    surfaces /= np.maximum(window_rms(surfaces), 0.03)
    surfaces *= surfaces
    # No single template may outvote a crowd.
    np.minimum(surfaces, _HIGHEST_SCORE**2, out=surfaces)
    surfaces *= surfaces
    return surfaces.reshape(len(details), len(corners), *surfaces.shape[1:])


@dataclass(frozen=True)
class Peak:
    """The best displacement in pixels, and how many times higher it stands than the next best."""

    displacement: np.ndarray
    prominence: float


def pool(surfaces: np.ndarray, binning: int) -> Peak:
    """Find the displacement on which the surfaces agree. Land may be warmer in one and colder in the next."""
    total = blur(surfaces.sum(0), 0.6)
    total -= np.median(total)
    cell = np.array(np.unravel_index(np.argmax(total), total.shape))
    rows, cols = np.ogrid[: len(total), : len(total)]
    is_summit = total >= cv2.dilate(total, np.ones((3, 3), np.uint8))
    rivals = total[is_summit & (np.hypot(rows - cell[0], cols - cell[1]) > 5)]
    offset = cell + peak_fractions(total[None], cell[None])[0] - len(total) // 2
    prominence = total.max() / max(rivals.max(initial=0), 1e-3 * total.max(), 1e-9)
    return Peak(-2 * binning * offset, float(prominence))


def support(surfaces: np.ndarray, displacements: np.ndarray, binning: int, radius: int = 1) -> np.ndarray:
    """Return each surface's highest value near its own displacement."""
    cells = np.rint(-displacements / (2 * binning)).astype(int) + surfaces.shape[-1] // 2
    rows, cols = np.clip(cells.T[..., None] + np.arange(-radius, radius + 1), 0, surfaces.shape[-1] - 1)
    return surfaces[np.arange(len(surfaces))[:, None, None], rows[:, :, None], cols[:, None]].max((1, 2))


def realign(surfaces: np.ndarray, displacements: np.ndarray, binning: int) -> np.ndarray:
    """Slide each surface by its own displacement, so that a varying error pools as sharply as a constant one."""
    steps = np.rint(displacements / (2 * binning)).astype(int).tolist()
    return np.stack([np.roll(surface, step, (0, 1)) for surface, step in zip(surfaces, steps, strict=True)])
