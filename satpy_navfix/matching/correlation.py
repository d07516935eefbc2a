"""Normalised cross-correlation, and where it peaks."""

import cv2
import numpy as np
from scipy import fft

from satpy_navfix.matching.batches import cached_slices
from satpy_navfix.matching.filters import trim, window_rms

# Of the Lanczos kernel, on each side.
_LOBES = 4


def correlate(windows: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Slide each zero-mean template over its window.

    Args:
        windows: Shaped (n, width, width), in float32.
        templates: Shaped (n, core, core), in float32.

    Returns:
        Correlations from -1 to 1, shaped (n, width - core + 1, width - core + 1). The middle is no offset, and a
        higher index puts the template further down or right.
    """
    size = windows.shape[-1] - templates.shape[-1] + 1
    surfaces = np.empty((len(windows), size, size), np.float32)
    for window, template, surface in zip(windows, templates, surfaces, strict=True):
        cv2.matchTemplate(window, template, cv2.TM_CCORR_NORMED, surface)
    return surfaces


def correlate_nearby(views: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Do as :func:`correlate` for several stacks of windows, each little larger than its template.

    OpenCV has a fixed cost for each window, and so takes about twice as long over these.

    Args:
        views: Shaped (stacks, n, width, width), in float32.
        templates: Shaped (n, core, core), in float32.

    Returns:
        Correlations, shaped (stacks, n, width - core + 1, width - core + 1).
    """
    width, core = views.shape[-1], templates.shape[-1]
    size, padded = width - core + 1, fft.next_fast_len(width, real=True)
    surfaces = np.empty((*views.shape[:2], size, size), np.float32)
    for some in cached_slices(len(templates), 2 * padded**2):
        spectra = fft.rfft2(views[:, some], (padded, padded))
        spectra *= fft.fft(fft.rfft(templates[some], padded), padded, axis=-2).conj()
        wanted_rows = fft.ifft(spectra, axis=-2, overwrite_x=True)[..., :size, :]
        surfaces[:, some] = fft.irfft(wanted_rows, padded)[..., :size]
    covered = np.tri(size, width, core - 1, np.float32) - np.tri(size, width, -1, np.float32)
    energy = covered @ np.square(views) @ covered.T
    # With this floor, a blank part correlates by 0 and not by its rounding error.
    energy += np.finfo(np.float32).eps * energy.max((-2, -1), keepdims=True)
    return surfaces / (np.sqrt(energy) * core * window_rms(templates) + 1e-20)


def whole_pixel_peaks(surfaces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each surface's highest cell, and whether it lies clear of the rim."""
    size = surfaces.shape[-1]
    cells = np.stack(np.divmod(surfaces.reshape(len(surfaces), -1).argmax(1), size), -1)
    return cells, ((cells > 0) & (cells < size - 1)).all(1)


def peak_fractions(surfaces: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the vertex of a paraboloid through the cells around each peak, relative to the peak."""
    rows, cols = np.clip(cells, 1, surfaces.shape[-1] - 2).T[:, None] + np.arange(-1, 2)[:, None]
    nine = surfaces[np.arange(len(surfaces)), rows[:, None], cols]

    def at(down: int, right: int) -> np.ndarray:
        return nine[1 + down, 1 + right]

    slope_y, slope_x = (at(1, 0) - at(-1, 0)) / 2, (at(0, 1) - at(0, -1)) / 2
    yy, xx = 2 * at(0, 0) - at(1, 0) - at(-1, 0), 2 * at(0, 0) - at(0, 1) - at(0, -1)
    xy = (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / 4
    vertex = np.stack([xx * slope_y - xy * slope_x, yy * slope_x - xy * slope_y], -1)
    return np.clip(vertex / np.maximum(yy * xx - xy * xy, 1e-9)[:, None], -0.9, 0.9)


def shift_windows(windows: np.ndarray, shifts: np.ndarray, margin: int) -> np.ndarray:
    """Move windows by up to a pixel or two with a Lanczos kernel, and drop their margin.

    Args:
        windows: Shaped (n, width, width).
        shifts: In samples, shaped (n, 2). Positive shifts move the content down and right.
        margin: In samples. It is at least 4, which the kernel needs.

    Returns:
        The moved windows, shaped (n, width - 2 margin, width - 2 margin).
    """
    size = windows.shape[-1] - 2 * margin
    distance = np.arange(-_LOBES, _LOBES + 1) + shifts[..., None]
    kernels = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    # As a banded matrix for each window and axis, the kernels are applied to all the windows in two calls.
    bands, rows = np.zeros((len(windows), 2, size, size + 2 * _LOBES), np.float32), np.arange(size)[:, None]
    bands[..., rows, rows + np.arange(kernels.shape[-1])] = (kernels / kernels.sum(-1, keepdims=True))[:, :, None]
    return bands[:, 0] @ trim(windows, margin - _LOBES) @ bands[:, 1].swapaxes(1, 2)
