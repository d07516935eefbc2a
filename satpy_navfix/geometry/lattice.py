"""A swath's geolocation, kept as a sparse lattice of ground points and interpolated between them."""

import numpy as np
from pykdtree.kdtree import KDTree

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh, to_pixel_steps

# Pixels beyond each edge that follow the swath's curvature. Further out the lattice runs straight.
_CURVED_MARGIN = 80
_CURVATURE_NODES = 4
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2


class LatticeNavigation(Navigation):
    """Ground points ``nodes[i, j]`` at the pixels ``origin + (i, j) * step``. NaN marks space and holes."""

    def __init__(self, nodes: np.ndarray, origin: np.ndarray, step: np.ndarray, shape: tuple[int, int]) -> None:
        self.nodes, self.origin, self.step, self.shape = nodes, origin, step, shape
        self._margin = np.ceil(_CURVED_MARGIN / step).astype(int) + 2
        padded = _fill_holes(nodes)
        for axis in (0, 1):
            padded = _extend(padded, axis, self._margin[axis], max(_CURVATURE_NODES, int(16 / step[axis])))
        self._padded = np.ascontiguousarray(earth.onto_surface(_grow_into_space(padded)), float)

    def locate(self, pixels: np.ndarray) -> np.ndarray:
        """Return the ground under each pixel, or NaN in space."""
        patch, t, beyond = self._patches(pixels)
        if beyond.any():
            return self._interpolate(pixels)[0]
        weights = (np.stack([np.ones_like(t), t, t * t, t * t * t], -1).reshape(-1, 4) @ _CATMULL_ROM).reshape(-1, 2, 4)
        ground = weights[:, 1, None] @ (weights[:, 0, None] @ patch).reshape(-1, 4, 3)
        return earth.onto_surface(ground).reshape(*pixels.shape[:-1], 3)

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
            if not (np.abs(step) > 0.02).any():
                break
        # The far side of the Earth is a stationary point too.
        found = (earth.length(step) < 0.1) & (earth.length(ground - here) < 20)
        return np.where(found[..., None], pixels, np.nan)

    def _nearest_node(self, ground: np.ndarray) -> np.ndarray:
        known = np.isfinite(self.nodes[..., 0])
        pixels = self.origin + pixel_mesh(*map(np.arange, known.shape))[known] * self.step
        _, nearest = KDTree(self.nodes[known]).query(np.nan_to_num(ground).reshape(-1, 3))
        return pixels[nearest].reshape(*ground.shape[:-1], 2)

    def _patches(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the 4 × 4 nodes around each pixel, its place among them, and how far it lies beyond the lattice."""
        position = (pixels.reshape(-1, 2) - self.origin) / self.step + self._margin
        height, width, _ = self._padded.shape
        inside = np.fmin(np.fmax(position, 1), [height - 2.001, width - 2.001])
        cell = inside.astype(int)
        # Four nodes in a row lie together in memory, and are copied in one piece.
        fours = np.ndarray((height * width - 3, 12), float, self._padded, strides=self._padded.strides[1:])
        firsts = (cell[:, :1] + np.arange(-1, 3)) * width + cell[:, 1:] - 1
        return fours[firsts], inside - cell, position - inside

    def _interpolate(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        patch, t, beyond = self._patches(pixels)
        ones, square = np.ones_like(t), t * t
        powers = np.stack([ones, t, square, square * t, 0 * t, ones, 2 * t, 3 * square], -1)
        weights = (powers.reshape(-1, 4) @ _CATMULL_ROM).reshape(-1, 2, 2, 4)  # point, axis, derivative, tap
        mixed = weights[:, 1, None] @ (weights[:, 0] @ patch).reshape(-1, 2, 4, 3)
        down, right = mixed[:, 1, 0], mixed[:, 0, 1]
        ground = earth.onto_surface(mixed[:, 0, 0] + down * beyond[:, :1] + right * beyond[:, 1:])
        jacobian = np.stack([down, right], -1) / self.step
        return ground.reshape(*pixels.shape[:-1], 3), jacobian.reshape(*pixels.shape[:-1], 3, 2)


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
