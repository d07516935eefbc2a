"""A smooth field over an image, known on a lattice."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from satpy_navfix.geometry.frame import Frame
from satpy_navfix.geometry.navigation import pixel_mesh


def _bracket(nodes: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before = nodes[1:-1].searchsorted(positions, "right")
    return before, (positions - nodes[before]) / (nodes[before + 1] - nodes[before])


def lattice_axis(size: int, most: int, least_step: float, breaks: np.ndarray | tuple[float, ...] = ()) -> np.ndarray:
    """Return whole node positions from the first pixel to the last, with one on each side of every break.

    Args:
        size: The number of pixels along the axis.
        most: The largest number of evenly spread nodes.
        least_step: Their smallest spacing, in pixels.
        breaks: Positions of discontinuities. Each lies between the pixel ``floor(position)`` and the next.

    Returns:
        At least two rising positions, as floats.
    """
    even = np.rint(np.linspace(0, max(size - 1, 1), int(np.clip(size / least_step + 1, 2, most))))
    sides = np.floor(np.asarray(breaks, float))
    return np.unique(np.clip(np.r_[even, sides, sides + 1], 0, max(size - 1, 1)))


def framed_axis(
    size: int, inner: range, most: int, least_step: float, breaks: np.ndarray | tuple[float, ...] = ()
) -> np.ndarray:
    """Do as :func:`lattice_axis`, with ``most`` nodes among some ``inner`` pixels, and fewer over the others."""
    if len(inner) == size:
        return lattice_axis(size, most, least_step, breaks)
    dense = inner.start + lattice_axis(len(inner), most, least_step)
    sparse = lattice_axis(size, most // 2, least_step)
    return np.unique(np.r_[dense, sparse[(sparse < dense[0]) | (sparse > dense[-1])], lattice_axis(size, 2, 1, breaks)])


@dataclass(frozen=True, eq=False)
class Field:
    """Vectors ``values[i, j]`` at the pixels ``(rows[i], cols[j])``, linear between them and beyond them.

    Attributes:
        rows: Rising positions, shaped (m,), with m at least 2.
        cols: The same, shaped (n,).
        values: Shaped (m, n, components).
    """

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """Return the vectors, shaped (..., components), at any (row, column), shaped (..., 2)."""
        (row, down), (col, right) = _bracket(self.rows, pixels[..., 0]), _bracket(self.cols, pixels[..., 1])
        width = len(self.cols)
        corners = np.add.outer([[0, 1], [width, width + 1]], row * width + col)
        # With the components first, NumPy loops over the pixels.
        around = self.values.reshape(-1, self.values.shape[-1]).T.take(corners, 1)
        in_rows = around[:, :, 0] * (1 - right) + around[:, :, 1] * right
        return np.stack(in_rows[:, 0] * (1 - down) + in_rows[:, 1] * down, -1)

    def way(self) -> int:
        """Return -1 for a displacement that turns its image upside down, and otherwise 1."""
        slope = (self.values[:, -1, 1] - self.values[:, 0, 1]).mean() / (self.cols[-1] - self.cols[0])
        return -1 if slope < -1 else 1

    def block(self, component: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return one component at every pairing of rising rows and columns, in float32."""
        (row, down), (col, right) = _bracket(self.rows, rows), _bracket(self.cols, cols)
        nodes = self.values[row[0] : row[-1] + 2, :, component]
        across = (nodes[:, col] * (1 - right) + nodes[:, col + 1] * right).astype(np.float32)
        result = np.diff(across, axis=0).take(row - row[0], axis=0)
        result *= down.astype(np.float32)[:, None]
        result += across.take(row - row[0], axis=0)
        return result


@dataclass(frozen=True, eq=False)
class Displacement(Field):
    """Lines and columns from each pixel to the one whose given ground it shows. It is smooth within each piece.

    Attributes:
        breaks: The rising positions between two lines at which a piece ends. Each has a row of nodes on either side.
        steps: The part of each piece's displacement that comes from the breaks, shaped (pieces, 2).
    """

    breaks: np.ndarray = field(default_factory=lambda: np.zeros(0))
    steps: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))

    @classmethod
    def sampled(
        cls,
        function: Callable[[np.ndarray], np.ndarray],
        shape: tuple[int, int],
        line_steps: np.ndarray | None = None,
        frame: Frame | None = None,
    ) -> "Displacement":
        """Evaluate a function of pixels, shaped (n, 2), that includes some steps of each line, shaped (lines, 2)."""
        line_steps = np.zeros((1, 2)) if line_steps is None else line_steps
        firsts = np.flatnonzero(np.diff(line_steps, axis=0).any(1)) + 1
        lines, columns = frame or Frame.whole(shape)
        rows, cols = framed_axis(shape[0], lines, 49, 16, firsts - 0.5), framed_axis(shape[1], columns, 49, 8)
        values = function(pixel_mesh(rows, cols).reshape(-1, 2)).reshape(len(rows), len(cols), 2)
        return cls(rows, cols, fill_from_nearest(values), firsts - 0.5, line_steps[np.r_[0, firsts]])

    @property
    def nodes(self) -> np.ndarray:
        """The pixels of the lattice, shaped like the values."""
        return pixel_mesh(self.rows, self.cols)

    def steps_at(self, pixels: np.ndarray) -> np.ndarray:
        """Return the part of the displacement that comes from the breaks. Both arrays are shaped (..., 2)."""
        return self.steps[np.searchsorted(self.breaks, pixels[..., 0], "right")]

    def smooth(self) -> Field:
        """Return the displacement without its steps."""
        return Field(self.rows, self.cols, self.values - self.steps_at(self.nodes))


def fill_from_nearest(values: np.ndarray) -> np.ndarray:
    """Give each NaN node of a lattice, shaped (rows, columns, components), the vector of the nearest good one, or 0."""
    missing = ~np.isfinite(values).all(-1)
    if missing.all() or not missing.any():
        return np.nan_to_num(values)
    from scipy.ndimage import distance_transform_edt

    return values[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
