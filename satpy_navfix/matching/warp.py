"""The corrected geometry in which templates are drawn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from satpy_navfix.geometry.field import Field


@dataclass(frozen=True)
class Warp:
    """A displacement: a ``smooth`` field, and the ``steps`` along the track, in lines, as a function of the line."""

    smooth: Field
    steps: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    @classmethod
    def constant(cls, displacement: np.ndarray | tuple[float, float] = (0.0, 0.0)) -> "Warp":
        """Return a plain shift."""
        return cls(Field(np.arange(2.0), np.arange(2.0), np.broadcast_to(displacement, (2, 2, 2))))

    def at(self, pixels: np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
        """Return the displacement. A template takes the step at its middle, whose ``lines`` are given, as a whole."""
        displacement = self.smooth.at(pixels)
        displacement[..., 0] += self.steps(pixels[..., 0] if lines is None else lines)
        return displacement
