"""The rectangle of an image that holds its data. Readers may pad a sector to a whole disc."""

from typing import NamedTuple

import numpy as np

from satpy_navfix.geometry.navigation import cell_middles


class Frame(NamedTuple):
    """Some ``lines`` and ``columns`` of an image."""

    lines: range
    columns: range

    @classmethod
    def whole(cls, shape: tuple[int, int]) -> "Frame":
        """Return the frame of all of an image."""
        return cls(range(shape[0]), range(shape[1]))

    @property
    def origin(self) -> np.ndarray:
        """Its first line and column."""
        return np.array([self.lines.start, self.columns.start])

    @property
    def shape(self) -> tuple[int, int]:
        """The number of its lines and columns."""
        return len(self.lines), len(self.columns)

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        """Tell which of some pixels, shaped (..., 2), lie in it."""
        places = pixels - self.origin + 0.5
        return ((places >= 0) & (places <= self.shape)).all(-1)

    def sample(self, rows: int, cols: int) -> np.ndarray:
        """Return the middles of so many equal cells, shaped (rows, cols, 2)."""
        return self.origin + cell_middles(self.shape, rows, cols)
