"""Parameter blocks, and those that are plain functions of the pixel.

To add a block, subclass :class:`Block` or :class:`BasisBlock`, and add one line to ``models.full_model``.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from satpy_navfix.fitting.parameters import Layout, Term, Values
from satpy_navfix.fitting.settings import FREE
from satpy_navfix.geometry.frame import Frame


class Block(ABC):
    """Some named terms, with their priors and units, and the displacement that they cause.

    Pixels and displacements are (line, column) on the last axis, in pixels. The image at ``pixel`` shows the ground
    that the given geolocation puts at ``pixel + displacement``, which is called the nominal pixel.
    """

    def __init__(self, *terms: Term) -> None:
        self.terms = terms

    @cached_property
    def layout(self) -> Layout:
        """The order of the columns of the design."""
        return Layout(self.terms)

    @abstractmethod
    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian of the displacement.

        Args:
            pixels: Pixels of the image, shape (n, 2).
            nominal: The nominal pixels whose ground they show, shape (n, 2).

        Returns:
            Pixels of displacement for one unit of each coefficient, shape (n, 2, coefficients).
        """

    def move(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Add the block's displacement to that of the blocks before it. Only a nonlinear block overrides this.

        Args:
            values: The parameters.
            pixels: Pixels of the image, shape (n, 2).
            nominal: Their nominal pixels by the earlier blocks, shape (n, 2).

        Returns:
            The new nominal pixels, shape (n, 2).
        """
        return nominal + self.design(pixels, nominal) @ self.layout.pack(values)


class BasisBlock(Block):
    """One term in pixels, which displaces lines and columns by the same basis functions.

    Args:
        name: The term's name.
        shape: The image's lines and columns.
        sigmas: The prior standard deviation for each basis function, in pixels, shape (functions,).
        family: The term's family.
    """

    def __init__(self, name: str, shape: tuple[int, int], sigmas: np.ndarray, family: str | None = None) -> None:
        super().__init__(Term(name, "px", np.repeat(sigmas, 2), family))
        self._shape = shape

    @abstractmethod
    def basis(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the functions, shape (n, functions), at lines ``y`` and columns ``x`` that run from 0 to 1."""

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian. Each function has a coefficient for the line, and then one for the column."""
        both = np.zeros((len(pixels), 2, self.layout.size))
        both[:, 0, ::2] = both[:, 1, 1::2] = self.basis(*_unit_square(pixels, self._shape).T)
        return both

    def move(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Add the displacement without building the design, half of which is zeros."""
        return nominal + self.basis(*_unit_square(pixels, self._shape).T) @ self.layout.pack(values).reshape(-1, 2)


class Shift(BasisBlock):
    """A free shift of the whole image."""

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__("shift", shape, np.array([FREE]))

    def basis(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return a constant."""
        return np.ones((len(y), 1))


class ColumnShift(Block):
    """A shift along the scan. It differs from a roll where the samples are not even in angle, as in APT."""

    def __init__(self, sigma: float) -> None:
        super().__init__(Term("shift", "px", np.array([sigma]), "secondary"))

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return one column for every pixel."""
        return np.broadcast_to([[0.0], [1]], (len(pixels), 2, 1))


class Stretch(Block):
    """A wrong size of the pixels on one ``axis``. It comes alone, and may be large, so it is a family by itself."""

    def __init__(self, shape: tuple[int, int], axis: int, sigma: float) -> None:
        super().__init__(Term(name := f"stretch of the {('lines', 'columns')[axis]}", "px", np.array([sigma]), name))
        self._shape, self._direction = shape, np.eye(2)[axis]

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return a ramp from -1 to 1 along the axis."""
        return ((2 * _unit_square(pixels, self._shape) - 1) * self._direction)[..., None]


class Polynomial(BasisBlock):
    """The monomials of one ``degree``, from 1 to 4. ``sigma`` is in pixels at the image's edge."""

    def __init__(self, shape: tuple[int, int], degree: int, sigma: float, family: str | None = None) -> None:
        super().__init__(
            ("linear", "quadratic", "cubic", "quartic")[degree - 1], shape, np.full(degree + 1, sigma), family
        )
        self._degree = degree

    def basis(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the monomials of coordinates that run from -1 to 1."""
        powers = range(self._degree + 1)
        return np.stack([(2 * y - 1) ** (self._degree - power) * (2 * x - 1) ** power for power in powers], -1)


class SmoothField(BasisBlock):
    """A random field of about ``sigma`` pixels, as cosines of up to ``orders`` half waves down and across."""

    def __init__(self, name: str, shape: tuple[int, int], orders: tuple[int, int], sigma: float) -> None:
        self._orders = orders
        self._down, self._across = np.indices((orders[0] + 1, orders[1] + 1)).reshape(2, -1)[:, 1:]
        # The spectrum of a field whose slope is a random walk.
        spectrum = 1 / (1 + (4 * self._down / max(orders[0], 1)) ** 2 + (4 * self._across / max(orders[1], 1)) ** 2)
        super().__init__(name, shape, sigma * spectrum / np.linalg.norm(spectrum), "residual")

    def basis(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return the products of the cosines."""
        down, across = (
            np.cos(np.pi * np.outer(axis, np.arange(order + 1)))
            for axis, order in zip((y, x), self._orders, strict=True)
        )
        return down[:, self._down] * across[:, self._across]


class Segments(BasisBlock):
    """Liu and McGregor's shift for each segment of the track, joined linearly so that the image stays continuous.

    The coefficients are the changes over the segments, so a segment without matches stays level.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._count = int(np.clip(shape[0] // 200, 2, 16))
        super().__init__("segments", shape, np.ones(self._count))

    def basis(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return a ramp over each segment."""
        return np.clip(self._count * y[:, None] - np.arange(self._count), 0, 1)


class Keystone(Block):
    """The denominator of Yang et al.'s direct linear transformation. ``sigma`` is in pixels at the image's edge."""

    def __init__(self, shape: tuple[int, int], sigma: float) -> None:
        super().__init__(Term("keystone", "px", np.full(2, sigma)))
        self._shape, self._middle = shape, np.array(shape) / 2

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian where the denominator is 1."""
        return -(pixels - self._middle)[:, :, None] * self._tilt(pixels)[:, None]

    def move(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Divide by the denominator."""
        denominator = np.maximum(1 + self._tilt(pixels) @ self.layout.pack(values), 0.5)
        return self._middle + (nominal - self._middle) / denominator[:, None]

    def _tilt(self, pixels: np.ndarray) -> np.ndarray:
        return (2 * _unit_square(pixels, self._shape) - 1) / self._middle.max()


class InFrame(Block):
    """A ``block`` that was made for the shape of a ``frame``, put at that frame. Beyond it, that of its edge holds."""

    def __init__(self, block: Block, frame: Frame) -> None:
        super().__init__(*block.terms)
        self._block, self._origin, self._last = block, frame.origin, np.subtract(frame.shape, 0.5)

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the block's Jacobian."""
        inside = np.clip(pixels - self._origin, -0.5, self._last)
        return self._block.design(inside, inside + nominal - pixels)

    def move(self, values: Values, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Add the block's displacement."""
        inside = np.clip(pixels - self._origin, -0.5, self._last)
        return self._block.move(values, inside, inside + nominal - pixels) - inside + pixels


class Break(Block):
    """A step in lines and columns, which displaces all the lines from one on.

    Args:
        name: The name of its term.
        line: The first line that it displaces.
        sigmas: The prior standard deviations of the step, in pixels, shape (2,).
        log_prior: The logarithm of the prior odds of such a step, in the place where the matches allow it.
    """

    def __init__(self, name: str, line: int, sigmas: np.ndarray, log_prior: float = 0.0) -> None:
        super().__init__(Term(name, "px", sigmas))
        self.name, self.line, self.log_prior = name, line, log_prior

    def is_before(self, lines: np.ndarray) -> np.ndarray:
        """Tell whether it lies before each of some lines, and so displaces them."""
        return lines >= self.line - 0.5

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return one line and one column for every pixel beyond it."""
        return self.is_before(pixels[:, 0])[:, None, None] * np.eye(2)


def _unit_square(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return (pixels + 0.5) / np.array(shape)
