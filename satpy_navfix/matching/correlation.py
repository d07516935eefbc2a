"""Normalised cross-correlation, and where it peaks."""

import cv2
import numpy as np
from scipy import fft

from satpy_navfix.matching.filters import trim, window_rms

_LOBES = 4
# The spectra of this many windows stay in the processor's cache.
_WINDOWS_AT_ONCE = 16
# As a share of a whole window's energy. With this floor, a blank part correlates by 0 and not by its rounding error.
_LEAST_ENERGY = 1e-7


def correlate(windows: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Slide each zero-mean template over its window. The centre of each surface is no offset."""
    size = windows.shape[-1] - templates.shape[-1] + 1
    surfaces = np.empty((len(windows), size, size), np.float32)
    for window, template, surface in zip(windows, templates, surfaces, strict=True):
        cv2.matchTemplate(window, template, cv2.TM_CCORR_NORMED, surface)
    return surfaces


def correlate_nearby(views: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Do as :func:`correlate` for several stacks of windows, each little larger than its template.

    OpenCV has a fixed cost for each window, and so takes about twice as long over these.
    """
    width, core = views.shape[-1], templates.shape[-1]
    size, padded = width - core + 1, fft.next_fast_len(width, real=True)
    surfaces = np.empty((*views.shape[:2], size, size), np.float32)
    for first in range(0, len(templates), _WINDOWS_AT_ONCE):
        some = slice(first, first + _WINDOWS_AT_ONCE)
        spectra = fft.rfft2(views[:, some], (padded, padded))
        spectra *= fft.fft(fft.rfft(templates[some], padded), padded, axis=-2).conj()
        wanted_rows = fft.ifft(spectra, axis=-2, overwrite_x=True)[..., :size, :]
        surfaces[:, some] = fft.irfft(wanted_rows, padded)[..., :size]
    covered = np.tri(size, width, core - 1, np.float32) - np.tri(size, width, -1, np.float32)
    energy = covered @ np.square(views) @ covered.T
    energy += _LEAST_ENERGY * energy.max((-2, -1), keepdims=True)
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
    """Move windows by up to a pixel or two with a Lanczos kernel, and drop their margin."""
    size = windows.shape[-1] - 2 * margin
    distance = np.arange(-_LOBES, _LOBES + 1) + shifts[..., None]
    kernels = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    # As a banded matrix for each window and axis, the kernels are applied to all the windows in two calls.
    bands, rows = np.zeros((len(windows), 2, size, size + 2 * _LOBES), np.float32), np.arange(size)[:, None]
    bands[..., rows, rows + np.arange(kernels.shape[-1])] = (kernels / kernels.sum(-1, keepdims=True))[:, :, None]
    return bands[:, 0] @ trim(windows, margin - _LOBES) @ bands[:, 1].swapaxes(1, 2)
