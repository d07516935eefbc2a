"""Filters that leave only the detail by which images and references can be compared.

They take one image or a stack of windows. A stack is filtered as one image, so its windows need a margin.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import cv2
import numpy as np

from satpy_navfix.matching.settings import Band


def _side_by_side(images: np.ndarray) -> np.ndarray:
    """Lay the windows of a stack out in one row. OpenCV is twice as fast on long rows."""
    return images.reshape(-1, *images.shape[-2:]).swapaxes(0, 1).reshape(images.shape[-2], -1)


def _stacked(row: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.ascontiguousarray(row.reshape(len(row), -1, shape[-1]).swapaxes(0, 1)).reshape(shape)


def gaussian_radius(sigma: float) -> int:
    """Return how many samples a Gaussian's kernel reaches to either side."""
    return int(np.ceil(2.4 * sigma))


@cache
def _gaussian(sigma: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * gaussian_radius(sigma) + 1, sigma, cv2.CV_32F)


def _smooth(image: np.ndarray, kernel: np.ndarray, plus: float = 0.0) -> np.ndarray:
    return cv2.sepFilter2D(image, -1, kernel, kernel, delta=plus)


def _smooth_stack(images: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """For a single filter it does not pay to lay the windows out in a row, so they stay one above the other."""
    return _smooth(images.reshape(-1, images.shape[-1]), kernel).reshape(images.shape)


def blur(images: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth with a Gaussian.

    Args:
        images: Shaped (..., rows, columns), in float32, without NaN.
        sigma: The standard deviation in samples.

    Returns:
        The smoothed images, in the same shape.
    """
    return _smooth_stack(images, _gaussian(sigma))


def box_mean(images: np.ndarray, size: int) -> np.ndarray:
    """Smooth with a square window.

    Args:
        images: Shaped (..., rows, columns), in float32, without NaN.
        size: The window's width in samples.

    Returns:
        The means, in the same shape.
    """
    # A running sum would carry the rounding error of one bright cloud across the whole image.
    return _smooth_stack(images, np.full(size, 1 / size, np.float32))


def band_pass(images: np.ndarray, band: Band) -> np.ndarray:
    """Remove pixel noise and broad gradients, by a difference of Gaussians.

    Args:
        images: Shaped (..., rows, columns), in float32. NaN takes no part.
        band: The standard deviations of the narrow and the broad Gaussian, in samples.

    Returns:
        The narrow mean minus the broad one, in the same shape and unit. It is exactly 0 where the image is NaN.
    """
    return band_pass_alike([images], band)[0]


def band_pass_alike(views: Sequence[np.ndarray], band: Band) -> list[np.ndarray]:
    """Do as :func:`band_pass` for several views of the same pixels. They all have the gaps of the first."""
    rows, kernels = list(map(_side_by_side, views)), list(map(_gaussian, band))
    has_gaps = np.isnan(rows[0].max())
    details = _differences_with_gaps(rows, *kernels) if has_gaps else (_difference(row, *kernels) for row in rows)
    return [_stacked(detail, views[0].shape) for detail in details]


def _difference(image: np.ndarray, fine: np.ndarray, broad: np.ndarray) -> np.ndarray:
    detail = _smooth(image, fine)
    detail -= _smooth(image, broad)
    return detail


def _differences_with_gaps(images: list[np.ndarray], fine: np.ndarray, broad: np.ndarray) -> Iterator[np.ndarray]:
    """Each mean is over the known pixels alone."""
    known = (images[0] == images[0]).astype(np.float32)
    to_fine, to_broad = (_smooth(known, kernel, 1e-12) for kernel in (fine, broad))
    np.divide(known, to_fine, out=to_fine)
    np.divide(known, to_broad, out=to_broad)
    for image in images:
        filled = np.array(image, order="C")
        cv2.patchNaNs(filled, 0)
        detail, background = _smooth(filled, fine), _smooth(filled, broad)
        detail *= to_fine
        background *= to_broad
        detail -= background
        yield detail


def even_contrast(detail: np.ndarray, floor: float | np.ndarray, window: int) -> np.ndarray:
    """Divide by the local contrast, so that a cloud's edge counts no more than a faint shore.

    Contrast below ``floor`` is not amplified.
    """
    energy = box_mean(detail * detail, window)
    energy += np.square(floor, dtype=np.float32) + 1e-20
    return np.divide(detail, np.sqrt(energy, out=energy), out=energy)


def window_rms(windows: np.ndarray) -> np.ndarray:
    """Measure the strength of windows.

    Args:
        windows: Shaped (windows, rows, columns).

    Returns:
        Each one's root mean square, shaped (windows, 1, 1).
    """
    squares = np.einsum("nij,nij->n", windows, windows) / (windows.shape[1] * windows.shape[2])
    return np.sqrt(squares, dtype=np.float32)[:, None, None]


def trim(windows: np.ndarray, margin: int) -> np.ndarray:
    """Drop a margin from every side.

    Args:
        windows: Shaped (..., rows, columns).
        margin: In samples.

    Returns:
        A view, shaped (..., rows - 2 margin, columns - 2 margin).
    """
    return windows[..., margin : windows.shape[-2] - margin, margin : windows.shape[-1] - margin]
