"""Normalised cross-correlation, and where it peaks."""

import cv2
import numpy as np

from satpy_navfix.matching.filters import box_mean, trim, window_rms

# Minus the derivative. A plain central difference is a quarter too shallow for detail this fine.
_SLOPE = np.array([[-0.125, 0.75, 0, -0.75, 0.125]], np.float32)


def correlate(windows: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Slide each zero-mean template over its window. The centre of each surface is no offset."""
    size = windows.shape[-1] - templates.shape[-1] + 1
    surfaces = np.empty((len(windows), size, size), np.float32)
    for window, template, surface in zip(windows, templates, surfaces, strict=True):
        cv2.matchTemplate(window, template, cv2.TM_CCORR_NORMED, surface)
    return surfaces


def whole_pixel_peaks(surfaces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each surface's highest cell, and whether it lies clear of the rim."""
    size = surfaces.shape[-1]
    cells = np.stack(np.divmod(surfaces.reshape(len(surfaces), -1).argmax(1), size), -1)
    return cells, ((cells > 0) & (cells < size - 1)).all(1)


def peak_fractions(surfaces: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the vertex of a paraboloid through the cells around each peak, relative to the peak."""
    rows, cols = np.clip(cells, 1, surfaces.shape[-1] - 2).T

    def at(down: int, right: int) -> np.ndarray:
        return surfaces[np.arange(len(surfaces)), rows + down, cols + right]

    slope_y, slope_x = (at(1, 0) - at(-1, 0)) / 2, (at(0, 1) - at(0, -1)) / 2
    yy, xx = 2 * at(0, 0) - at(1, 0) - at(-1, 0), 2 * at(0, 0) - at(0, 1) - at(0, -1)
    xy = (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / 4
    vertex = np.stack([xx * slope_y - xy * slope_x, yy * slope_x - xy * slope_y], -1)
    return np.clip(vertex / np.maximum(yy * xx - xy * xy, 1e-9)[:, None], -0.9, 0.9)


def shift_windows(windows: np.ndarray, shifts: np.ndarray, margin: int) -> np.ndarray:
    """Move windows by up to a pixel or two with a Lanczos kernel, and drop their margin."""
    moved = np.empty_like(trim(windows, margin))
    distance = np.arange(-4, 5) + shifts[..., None]
    kernels = np.sinc(distance) * np.sinc(distance / 4) * (np.abs(distance) < 4)
    kernels = (kernels / kernels.sum(-1, keepdims=True)).astype(np.float32)
    for window, (down, right), out in zip(trim(windows, margin - 4), kernels, moved, strict=True):
        out[:] = cv2.sepFilter2D(window, -1, right, down)[4:-4, 4:-4]
    return moved


def least_squares_step(
    images: np.ndarray, templates: np.ndarray, clear: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure the last fraction of a pixel by which each image lies from its template, on grey levels.

    The templates have a margin of two pixels. Pixels count for less
    where the neighbourhood fits badly, which discounts cloud that the screening missed. Returns the offsets, their
    2×2 covariances, and where in the window the evidence lies. A straight coast gets a long, thin covariance.
    """
    count, size, _ = images.shape
    tall = templates.reshape(-1, size + 4)
    slopes = (trim(cv2.filter2D(tall, -1, kernel).reshape(templates.shape), 2) for kernel in (_SLOPE.T, _SLOPE))
    basis = np.stack([trim(templates, 2), *slopes, images], 1).reshape(count, 4, -1)
    shape, observed = basis[:, 0], basis[:, 3]
    weights = clear.reshape(count, -1).astype(np.float32)
    for _ in range(2):
        weighted = weights * shape
        gain = np.einsum("np,np->n", weighted, observed) / (np.einsum("np,np->n", weighted, shape) + 1e-20)
        signal = gain[:, None] * shape
        # The reference is imperfect too, so some misfit is expected wherever there is signal.
        misfit = box_mean(((observed - signal) ** 2 + 0.05 * signal**2).reshape(images.shape), 5).reshape(count, -1)
        typical = np.einsum("np,np->n", weights, misfit) / (weights.sum(1) + 1e-20)
        weights = clear.reshape(count, -1) / (misfit + 0.4 * typical[:, None] + 1e-20)
        weights /= weights.max(1, keepdims=True) + 1e-20
    products = ((basis * weights[:, None]) @ basis.swapaxes(1, 2)).astype(float)
    normal = products[:, :3, :3] + (1e-6 * products[:, :1, :1] + 1e-30) * np.eye(3)
    inverse = np.linalg.inv(normal)
    solution = np.einsum("nij,nj->ni", inverse, products[:, :3, 3])
    gain = np.where(np.abs(solution[:, 0]) > 1e-20, solution[:, 0], 1e-20)
    noise = np.maximum(products[:, 3, 3] - np.einsum("ni,ni->n", solution, products[:, :3, 3]), 0) / size**2
    # The smoother the template and the residual, the more pixels share one error.
    residual = (observed - signal).reshape(images.shape)
    roughness = (window_rms(np.diff(residual, axis=1)) ** 2 + window_rms(np.diff(residual, axis=2)) ** 2) / (
        window_rms(residual) ** 2 + 1e-20
    )
    sharing = 25 / (roughness[:, 0, 0] + (normal[:, 1, 1] + normal[:, 2, 2]) / normal[:, 0, 0])
    covariance = (sharing * noise / gain**2 / np.maximum(clear.mean((1, 2)), 0.1))[:, None, None] * inverse[:, 1:, 1:]
    evidence = (weights * (basis[:, 1] ** 2 + basis[:, 2] ** 2)).reshape(images.shape) + 1e-20
    offsets = np.arange(size) - (size - 1) / 2
    centroid = np.stack([evidence.sum(2) @ offsets, evidence.sum(1) @ offsets], -1) / evidence.sum((1, 2))[:, None]
    return solution[:, 1:] / gain[:, None], covariance, centroid
