"""Filters that leave only the detail by which images and references can be compared.

They take one image or a stack of windows. A stack is filtered as one image, so its windows need a margin.
"""

from collections.abc import Callable
from functools import cache

import cv2
import numpy as np

FINE_SIGMA = 0.8
BROAD_SIGMA = 2.5
_CONTRAST_WINDOW = 11
# Floors for :func:`even_contrast`, as shares of a window's RMS. A template's flat parts hold nothing to bring out.
IMAGE_FLOOR, TEMPLATE_FLOOR = 0.3, 0.7


def _side_by_side(images: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply a function to the windows of a stack, laid out in one row. OpenCV is twice as fast on long rows."""
    by_row = images.reshape(-1, *images.shape[-2:]).swapaxes(0, 1)
    result = function(by_row.reshape(len(by_row), -1))
    return np.ascontiguousarray(result.reshape(by_row.shape).swapaxes(0, 1)).reshape(images.shape)


@cache
def _gaussian(sigma: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * int(np.ceil(2.4 * sigma)) + 1, sigma, cv2.CV_32F)


def _smooth(image: np.ndarray, kernel: np.ndarray, plus: float = 0.0) -> np.ndarray:
    return cv2.sepFilter2D(image, -1, kernel, kernel, delta=plus)


def _smooth_stack(images: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """For a single filter it does not pay to lay the windows out in a row, so they stay one above the other."""
    return _smooth(images.reshape(-1, images.shape[-1]), kernel).reshape(images.shape)


def blur(images: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth with a Gaussian."""
    return _smooth_stack(images, _gaussian(sigma))


def box_mean(images: np.ndarray, size: int) -> np.ndarray:
    """Smooth with a square window."""
    # A running sum would carry the rounding error of one bright cloud across the whole image.
    return _smooth_stack(images, np.full(size, 1 / size, np.float32))


def band_pass(images: np.ndarray, fine: float = FINE_SIGMA, broad: float = BROAD_SIGMA) -> np.ndarray:
    """Remove pixel noise and broad gradients. NaN takes no part, and comes out as 0."""
    return _side_by_side(images, lambda image: _difference(image, _gaussian(fine), _gaussian(broad)))


def _difference(image: np.ndarray, fine: np.ndarray, broad: np.ndarray) -> np.ndarray:
    if not np.isnan(image.max()):
        detail = _smooth(image, fine)
        detail -= _smooth(image, broad)
        return detail
    known, filled = (image == image).astype(np.float32), np.array(image, order="C")
    cv2.patchNaNs(filled, 0)
    detail = _mean_of_known(filled, known, fine)
    detail -= _mean_of_known(filled, known, broad)
    detail *= known
    return detail


def _mean_of_known(filled: np.ndarray, known: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    mean = _smooth(filled, kernel)
    mean /= _smooth(known, kernel, 1e-12)
    return mean


def even_contrast(detail: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
    """Divide by the local contrast, so that a cloud's edge counts no more than a faint shore.

    Contrast below ``floor`` is not amplified.
    """
    energy = box_mean(detail * detail, _CONTRAST_WINDOW)
    energy += np.square(floor, dtype=np.float32) + 1e-20
    return np.divide(detail, np.sqrt(energy, out=energy), out=energy)


def window_rms(windows: np.ndarray) -> np.ndarray:
    """Return each window's root mean square, shaped to broadcast."""
    squares = np.einsum("nij,nij->n", windows, windows) / (windows.shape[1] * windows.shape[2])
    return np.sqrt(squares, dtype=np.float32)[:, None, None]


def trim(windows: np.ndarray, margin: int) -> np.ndarray:
    """Drop a margin from every side."""
    return windows[..., margin : windows.shape[-2] - margin, margin : windows.shape[-1] - margin]
