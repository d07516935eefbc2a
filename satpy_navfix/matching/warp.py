"""The corrected geometry in which templates are drawn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from satpy_navfix.geometry.field import Field


@dataclass(frozen=True)
class Warp:
    """A displacement: the image at pixel p shows the ground that the navigation puts at p + displacement.

    Attributes:
        smooth: Its smooth part, in pixels.
        steps: Takes lines of any shape, and returns the pixels that the breaks add to them, on a further axis.
    """

    smooth: Field
    steps: Callable[[np.ndarray], np.ndarray] = lambda lines: np.zeros(2)

    @classmethod
    def constant(cls, displacement: np.ndarray | tuple[float, float] = (0.0, 0.0)) -> "Warp":
        """Make a plain shift.

        Args:
            displacement: Rows and columns.

        Returns:
            A warp that is the same everywhere.
        """
        return cls(Field(np.arange(2.0), np.arange(2.0), np.broadcast_to(displacement, (2, 2, 2))))

    def at(self, pixels: np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
        """Evaluate the warp.

        Args:
            pixels: Rows and columns, shaped (..., 2).
            lines: Where to take the steps, if not at the pixels' own rows. It broadcasts to (...). A template takes
                the step at its middle as a whole.

        Returns:
            The displacements in pixels, shaped (..., 2).
        """
        return self.smooth.at(pixels) + self.steps(pixels[..., 0] if lines is None else lines)
