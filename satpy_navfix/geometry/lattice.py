"""A swath's geolocation, kept as a sparse lattice of ground points and interpolated between them."""

import numpy as np
from pykdtree.kdtree import KDTree

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh, to_pixel_steps

# Pixels beyond each edge that follow the swath's curvature. Further out the lattice runs straight.
_CURVED_MARGIN = 80
_CURVATURE_NODES = 4
# Newton's method leaves the square of its last step, over the hundreds of pixels in which a scan's spacing changes.
_LAST_STEP_PX = 0.25
# For each power of the place within a cell, the weights of the nodes at these steps from the cell's first.
_TAPS = np.arange(-1, 3)
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_CATMULL_ROM_SLOPE = np.diag([1, 2, 3], 1) @ _CATMULL_ROM


class LatticeNavigation(Navigation):
    """Ground points ``nodes[i, j]`` at the pixels ``origin + (i, j) * step``. NaN marks space and holes."""

    def __init__(self, nodes: np.ndarray, origin: np.ndarray, step: np.ndarray, shape: tuple[int, int]) -> None:
        self.nodes, self.origin, self.step, self.shape = nodes, origin, step, shape
        self._margin = np.ceil(_CURVED_MARGIN / step).astype(int) + 2
        padded = _fill_holes(nodes)
        for axis in (0, 1):
            padded = _extend(padded, axis, self._margin[axis], max(_CURVATURE_NODES, int(16 / step[axis])))
        self._padded = np.ascontiguousarray(np.moveaxis(earth.onto_surface(_grow_into_space(padded)), -1, 0), float)

    def locate(self, pixels: np.ndarray) -> np.ndarray:
        """Return the ground under each pixel, or NaN in space."""
        patch, place, beyond = self._patches(pixels)
        if beyond.any():
            return self._interpolate(pixels)[0]
        down, across = _CATMULL_ROM.T @ _powers(place)
        return earth.onto_surface(_weighted(_weighted(patch, down), across).T).reshape(*pixels.shape[:-1], 3)

    def jacobian(self, pixels: np.ndarray) -> np.ndarray:
        """Return the ground vectors of one step down and one step right, shaped (..., 3, 2)."""
        return self._interpolate(pixels)[1]

    def find(self, ground: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """Return the pixel that sees each ground point, or NaN, by Newton's method."""
        pixels = self._nearest_node(ground) if near is None else near
        for _ in range(12):
            here, jacobian = self._interpolate(pixels)
            step = to_pixel_steps(jacobian, ground - here)
            pixels = pixels + step
            if not (np.abs(step) > _LAST_STEP_PX).any():
                break
        # The far side of the Earth is a stationary point too.
        found = (earth.length(step) < 2 * _LAST_STEP_PX) & (earth.length(ground - here) < 20)
        return np.where(found[..., None], pixels, np.nan)

    def _nearest_node(self, ground: np.ndarray) -> np.ndarray:
        known = np.isfinite(self.nodes[..., 0])
        pixels = self.origin + pixel_mesh(*map(np.arange, known.shape))[known] * self.step
        _, nearest = KDTree(self.nodes[known]).query(np.nan_to_num(ground).reshape(-1, 3))
        return pixels[nearest].reshape(*ground.shape[:-1], 2)

    def _patches(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the 4 × 4 nodes around each pixel, its place among them, and how far it lies beyond the lattice.

        The pixels are on the last axis of each, along which NumPy is several times as fast.
        """
        _, height, width = self._padded.shape
        position = np.array(pixels.reshape(-1, 2).T, float, order="C")
        position = (position - self.origin[:, None]) / self.step[:, None] + self._margin[:, None]
        inside = np.fmin(np.fmax(position, 1), [[height - 2.001], [width - 2.001]])
        cell = inside.astype(int)
        numbers = cell[0] * width + cell[1] + (width * _TAPS[:, None] + _TAPS)[..., None]
        return self._padded.reshape(3, -1).take(numbers, 1), inside - cell, position - inside

    def _interpolate(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ground and the Jacobian."""
        patch, place, beyond = self._patches(pixels)
        powers = _powers(place)
        weights, slopes = _CATMULL_ROM.T @ powers, _CATMULL_ROM_SLOPE.T @ powers
        in_row = _weighted(patch, weights[0])
        down, right = _weighted(_weighted(patch, slopes[0]), weights[1]), _weighted(in_row, slopes[1])
        ground = earth.onto_surface((_weighted(in_row, weights[1]) + down * beyond[0] + right * beyond[1]).T)
        jacobian = np.stack([down / self.step[0], right / self.step[1]]).T
        return ground.reshape(*pixels.shape[:-1], 3), jacobian.reshape(*pixels.shape[:-1], 3, 2)


def _powers(place: np.ndarray) -> np.ndarray:
    """Return the powers from 0 to 3 of some places within their cells, shaped (2 axes, 4 powers, places)."""
    powers, square = np.ones((2, 4, place.shape[1])), place * place
    powers[:, 1], powers[:, 2], powers[:, 3] = place, square, square * place
    return powers


def _weighted(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum over the first axis after that of the three coordinates."""
    return np.einsum("ck...n,kn->c...n", nodes, weights)


def _fill_holes(nodes: np.ndarray) -> np.ndarray:
    """Bridge missing nodes along the track, where spacing is most even."""
    nodes = nodes.copy()
    known = np.isfinite(nodes[..., 0])
    holes = ~known & np.logical_or.accumulate(known) & np.logical_or.accumulate(known[::-1])[::-1]
    for col in np.flatnonzero(holes.any(0)):
        good, bad = np.flatnonzero(known[:, col]), np.flatnonzero(holes[:, col])
        nodes[bad, col] = np.stack([np.interp(bad, good, part) for part in nodes[good, col].T], -1)
    return nodes


def _extend(nodes: np.ndarray, axis: int, count: int, span: int) -> np.ndarray:
    """Continue both ends by a parabola through the last node, fitted to the ``span`` nodes before it."""
    nodes = np.moveaxis(nodes, axis, 0)
    span = min(span, len(nodes) - 1)
    orders = np.arange(1, min(span, 2) + 1)
    predictor = (-np.arange(1.0, count + 1)[:, None]) ** orders @ np.linalg.pinv(
        np.arange(1.0, span + 1)[:, None] ** orders
    )
    before, after = (end[0] + np.tensordot(predictor, end[1 : span + 1] - end[0], 1) for end in (nodes, nodes[::-1]))
    return np.moveaxis(np.concatenate([before[::-1], nodes, after]), 0, axis)


def _grow_into_space(nodes: np.ndarray) -> np.ndarray:
    """Extrapolate a few nodes past the limb, so that the last pixels on the Earth can be interpolated."""
    nodes = np.ascontiguousarray(nodes)
    for _ in range(4 * np.isnan(nodes[..., 0]).any()):
        for view in (nodes, nodes[::-1], nodes.swapaxes(0, 1), nodes.swapaxes(0, 1)[::-1]):
            known = np.isfinite(view[..., 0])
            rows, cols = np.nonzero(known[:-2] & known[1:-1] & ~known[2:])
            view[rows + 2, cols] = 2 * view[rows + 1, cols] - view[rows, cols]
    return nodes
