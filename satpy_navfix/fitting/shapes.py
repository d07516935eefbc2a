"""Displacements that are plain functions of the pixel. Sizes are in pixels, at the image's edge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Term:
    """Coefficients that are each Gaussian, with a deviation of its size times the scale of the term's ``family``.

    That scale comes from the matches, and is typically 1. Without a family it is 1.
    """

    name: str
    sizes: np.ndarray
    family: str | None = None


@dataclass(frozen=True)
class Shape:
    """A term, and for given pixels the displacement per unit of each coefficient, shaped (pixels, 2, coefficients).

    A shape that treats both axes alike has a ``basis`` too, which is the same for one axis.
    """

    term: Term
    design: Callable[[np.ndarray], np.ndarray]
    basis: Callable[[np.ndarray], np.ndarray] | None = None

    def displacement(self, pixels: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return the displacement by some coefficients."""
        if self.basis is None:
            return self.design(pixels) @ coefficients
        return self.basis(pixels) @ coefficients.reshape(-1, 2)


# Too wide to matter where there is any evidence.
FREE = 1000.0


def _unit_square(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return rows and columns from 0 to 1."""
    return ((pixels + 0.5) / np.array(shape)).T


def _alike_on_both_axes(
    name: str, sizes: np.ndarray, basis: Callable[[np.ndarray], np.ndarray], family: str | None = None
) -> Shape:
    def design(pixels: np.ndarray) -> np.ndarray:
        both = np.zeros((len(pixels), 2, 2 * len(sizes)))
        both[:, 0, ::2] = both[:, 1, 1::2] = basis(pixels)
        return both

    return Shape(Term(name, np.repeat(sizes, 2), family), design, basis)


def shift() -> Shape:
    """Return a free shift."""
    return _alike_on_both_axes("shift", np.array([FREE]), lambda pixels: np.ones((len(pixels), 1)))


def column_shift(size: float) -> Shape:
    """Return a shift along the scan. It differs from a roll where the samples are not even in angle, as in APT."""
    return Shape(
        Term("shift", np.array([size]), "secondary"), lambda pixels: np.broadcast_to([[0.0], [1]], (len(pixels), 2, 1))
    )


def polynomial(shape: tuple[int, int], degree: int, size: float, family: str | None = None) -> Shape:
    """Return the terms of exactly one degree."""

    def basis(pixels: np.ndarray) -> np.ndarray:
        y, x = 2 * _unit_square(pixels, shape) - 1
        return np.stack([y ** (degree - power) * x**power for power in range(degree + 1)], -1)

    return _alike_on_both_axes(("linear", "quadratic")[degree - 1], np.full(degree + 1, size), basis, family)


def waves(name: str, shape: tuple[int, int], orders: tuple[int, int], size: float) -> Shape:
    """Return a smooth random field of RMS ``size``, as cosines of up to some half waves down and across."""
    down, across = np.indices((orders[0] + 1, orders[1] + 1)).reshape(2, -1)[:, 1:]
    # The spectrum of a field whose slope wanders at random.
    spectrum = 1 / (1 + 16 * (down / max(orders[0], 1)) ** 2 + 16 * (across / max(orders[1], 1)) ** 2)

    def basis(pixels: np.ndarray) -> np.ndarray:
        y, x = (
            np.cos(np.pi * np.outer(axis, np.arange(order + 1)))
            for axis, order in zip(_unit_square(pixels, shape), orders, strict=True)
        )
        return y[:, down] * x[:, across]

    return _alike_on_both_axes(name, size * spectrum / np.linalg.norm(spectrum), basis, "residual")


def segments(shape: tuple[int, int]) -> Shape:
    """Return Liu and McGregor's shift for each stretch of the track, joined linearly so that the image does not tear.

    The coefficients are the changes over the stretches, so a stretch without points stays level.
    """
    count = int(np.clip(shape[0] // 200, 2, 16))

    def basis(pixels: np.ndarray) -> np.ndarray:
        return np.clip(count * _unit_square(pixels, shape)[0][:, None] - np.arange(count), 0, 1)

    return _alike_on_both_axes("segments", np.ones(count), basis)


def keystone(shape: tuple[int, int], size: float) -> Shape:
    """Return the denominator of Yang et al.'s direct linear transformation, to first order."""

    def design(pixels: np.ndarray) -> np.ndarray:
        return -(pixels - np.array(shape) / 2)[:, :, None] * tilt(pixels, shape)[:, None]

    return Shape(Term("keystone", np.full(2, size)), design)


def tilt(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return what one unit of each keystone coefficient adds to the denominator."""
    return (2 * _unit_square(pixels, shape).T - 1) / (max(shape) / 2)
