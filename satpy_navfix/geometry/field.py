"""A smooth field over an image, known on a lattice."""

from dataclasses import dataclass

import numpy as np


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


def fill_from_nearest(values: np.ndarray) -> np.ndarray:
    """Give each NaN node of a lattice, shaped (rows, columns, components), the vector of the nearest good one, or 0."""
    missing = ~np.isfinite(values).all(-1)
    if missing.all() or not missing.any():
        return np.nan_to_num(values)
    from scipy.ndimage import distance_transform_edt

    return values[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
