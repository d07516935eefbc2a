"""Filters that leave only the detail by which images and references can be compared.

They take one image or a stack of windows. A stack is filtered as one tall image, so its windows need a margin.
"""

import cv2
import numpy as np

FINE_SIGMA = 0.8
BROAD_SIGMA = 2.5
_CONTRAST_WINDOW = 11


def blur(images: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth with a Gaussian."""
    kernel = cv2.getGaussianKernel(2 * int(np.ceil(2.4 * sigma)) + 1, sigma, cv2.CV_32F)
    return cv2.sepFilter2D(images.reshape(-1, images.shape[-1]), -1, kernel, kernel).reshape(images.shape)


def box_mean(images: np.ndarray, size: int) -> np.ndarray:
    """Smooth with a square window."""
    # A running sum would carry the rounding error of one bright cloud across the whole image.
    kernel = np.full(size, 1 / size, np.float32)
    return cv2.sepFilter2D(images.reshape(-1, images.shape[-1]), -1, kernel, kernel).reshape(images.shape)


def band_pass(images: np.ndarray, fine: float = FINE_SIGMA, broad: float = BROAD_SIGMA) -> np.ndarray:
    """Remove pixel noise and broad gradients. NaN takes no part, and comes out as 0."""
    if not np.isnan(images.max()):
        return blur(images, fine) - blur(images, broad)
    known = (images == images).astype(np.float32)
    filled = np.array(images, order="C")
    cv2.patchNaNs(filled.reshape(-1, filled.shape[-1]), 0)
    detail = blur(filled, fine) / (blur(known, fine) + 1e-12)
    detail -= blur(filled, broad) / (blur(known, broad) + 1e-12)
    detail *= known
    return detail


def even_contrast(detail: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
    """Divide by the local contrast, so that a cloud's edge counts no more than a faint shore.

    Contrast below ``floor`` is not amplified.
    """
    energy = box_mean(detail * detail, _CONTRAST_WINDOW)
    energy += np.square(floor, dtype=np.float32) + 1e-20
    return detail / np.sqrt(energy, out=energy)


def window_rms(windows: np.ndarray) -> np.ndarray:
    """Return each window's root mean square, shaped to broadcast."""
    return np.sqrt(np.einsum("nij,nij->n", windows, windows) / np.prod(windows.shape[1:]), dtype=np.float32)[
        :, None, None
    ]


def trim(windows: np.ndarray, margin: int) -> np.ndarray:
    """Drop a margin from every side."""
    return windows[..., margin : windows.shape[-2] - margin, margin : windows.shape[-1] - margin]
