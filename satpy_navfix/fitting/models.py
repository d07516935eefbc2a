"""Models of the displacement, in pixels, as a function of the pixel.

Each parameter has a zero-mean Gaussian prior. It is too wide to matter where there is evidence, and keeps the
model from running wild where there is none.
"""

from typing import Protocol

import numpy as np

_SHIFT_PRIOR = 1000.0
_LINEAR_PRIOR = 10.0
_QUADRATIC_PRIOR = 3.0


class Model(Protocol):
    """A family of displacement fields."""

    name: str
    prior: np.ndarray
    is_linear: bool

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter, shaped (points, 2, parameters)."""

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement, shaped (points, 2)."""


def _normalised(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return (pixels / np.array(shape) * 2 - 1).T


def _on_both_axes(terms: np.ndarray) -> np.ndarray:
    design = np.zeros((len(terms), 2, 2 * terms.shape[1]))
    design[:, 0, ::2] = design[:, 1, 1::2] = terms
    return design


class Polynomial:
    """Degree 0 is ``shift``, 1 is ``affine`` and 2 is ``polynomial``."""

    is_linear = True

    def __init__(self, shape: tuple[int, int], degree: int) -> None:
        self._shape, self._terms = shape, (1, 3, 6)[degree]
        self.name = ("shift", "affine", "polynomial")[degree]
        self.prior = np.repeat([_SHIFT_PRIOR, *[_LINEAR_PRIOR] * 2, *[_QUADRATIC_PRIOR] * 3][: self._terms], 2)

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter."""
        y, x = _normalised(pixels, self._shape)
        return _on_both_axes(np.stack([np.ones_like(y), y, x, y * y, x * y, x * x][: self._terms], -1))

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement."""
        return self.design(pixels) @ parameters


class Projective:
    """The direct linear transformation of Yang et al.: an affine map over a common linear denominator."""

    name = "dlt"
    is_linear = False

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._affine = shape, Polynomial(shape, 1)
        self.prior = np.r_[self._affine.prior, _QUADRATIC_PRIOR, _QUADRATIC_PRIOR]

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter."""
        centred, tilt = self._keystone(pixels)
        return np.concatenate([self._affine.design(pixels), -centred[:, :, None] * tilt[:, None]], -1)

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement."""
        centred, tilt = self._keystone(pixels)
        denominator = np.maximum(1 + tilt @ parameters[6:], 0.5)[:, None]
        return (centred + self._affine.displacement(parameters[:6], pixels)) / denominator - centred

    def _keystone(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return pixels - np.array(self._shape) / 2, _normalised(pixels, self._shape).T / (max(self._shape) / 2)


class Segments:
    """Liu and McGregor's shift for each stretch of the track, joined linearly so that the image does not tear.

    The parameters are the first shift and the change over each stretch, so a stretch without points stays level.
    """

    name = "segments"
    is_linear = True

    def __init__(self, shape: tuple[int, int]) -> None:
        self._count = int(np.clip(shape[0] // 200, 2, 16))
        self._length = shape[0] / self._count
        self.prior = np.repeat([_SHIFT_PRIOR, *[1.0] * self._count], 2)

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter."""
        return _on_both_axes(
            np.clip(np.c_[np.ones(len(pixels)), pixels[:, :1] / self._length - np.arange(self._count)], 0, 1)
        )

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement."""
        return self.design(pixels) @ parameters
