"""Smooth maps between pixels and the ground.

Pixels are (row, column) on the last axis, whole at pixel centres. They may be fractional and lie outside the image.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyresample.utils.proj4 import get_geodetic_crs_with_no_datum_shift

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.geos import GeosProjection


def cell_middles(shape: tuple[int, int], rows: int, cols: int) -> np.ndarray:
    """Cut an image into so many equal cells, and return their middles, shaped (rows, cols, 2)."""
    return pixel_mesh(
        *((np.arange(count) + 0.5) * size / count - 0.5 for count, size in zip((rows, cols), shape, strict=True))
    )


def pixel_mesh(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return every pairing of the rows and columns, shaped (rows, columns, 2)."""
    mesh = np.empty((len(rows), len(cols), 2))
    mesh[..., 0], mesh[..., 1] = np.reshape(rows, (-1, 1)), cols
    return mesh


def to_pixel_steps(jacobian: np.ndarray, ground_steps: np.ndarray) -> np.ndarray:
    """Express small ground vectors in pixels. A degenerate pixel gives NaN and not an error.

    Args:
        jacobian: From :meth:`Navigation.jacobian`, in km per pixel, shaped (..., 3, 2).
        ground_steps: Earth-fixed km, shaped (..., 3). Any vertical part is dropped.

    Returns:
        The least-squares steps in (row, column), shaped (..., 2). Positive is down and right.
    """
    down, right = jacobian[..., 0], jacobian[..., 1]
    a, b, c = earth.dot(down, down), earth.dot(down, right), earth.dot(right, right)
    u, v = earth.dot(down, ground_steps), earth.dot(right, ground_steps)
    determinant = a * c - b * b
    return np.stack([c * u - b * v, a * v - b * u], -1) / np.where(determinant > 0, determinant, np.nan)[..., None]


class Navigation(ABC):
    """The geolocation that an image came with."""

    shape: tuple[int, int]

    @abstractmethod
    def locate(self, pixels: np.ndarray) -> np.ndarray:
        """Return the ground under each pixel, or NaN in space.

        Args:
            pixels: (row, column), shaped (..., 2). In a swath the row is a line.

        Returns:
            Points on the ellipsoid in Earth-fixed km, shaped (..., 3).
        """

    @abstractmethod
    def find(self, ground: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """Return the pixel that sees each ground point, or NaN.

        Args:
            ground: Earth-fixed km, shaped (..., 3).
            near: A first guess, shaped (..., 2). It decides where the image shows the same ground twice.

        Returns:
            (row, column), shaped (..., 2). They may lie outside the image.
        """

    def find_like(self, ground: np.ndarray, pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Do as :meth:`find`, for the ground of some ``pixels`` of another image of the scene, of a ``shape``."""
        found, scale = np.full((*ground.shape[:-1], 2), np.nan), np.divide(self.shape, shape)
        # Where the ends of an orbit overlap, only the row tells which of them is meant.
        if abs(scale[0] / scale[1] - 1) < 0.1:
            found = self.find(ground, pixels * scale)
        if (lost := np.isnan(found[..., 0]) & np.isfinite(ground[..., 0])).any():
            found[lost] = self.find(ground[lost])
        return found

    def jacobian(self, pixels: np.ndarray) -> np.ndarray:
        """Return the Earth-fixed km of one step down and one step right, shaped (..., 3, 2), at pixels (..., 2)."""
        ends = self.locate(pixels[..., None, None, :] + np.array([np.eye(2), -np.eye(2)]) / 2)
        return np.swapaxes(ends[..., 0, :, :] - ends[..., 1, :, :], -1, -2)

    def error_between(
        self, given: np.ndarray, true: np.ndarray, weights: np.ndarray
    ) -> tuple[tuple[float, float], tuple[float, float]]:
        """Measure the steps from some pixels to others.

        Args:
            given: Pixels, shaped (n, 2).
            true: The pixels whose given ground they really show, shaped (n, 2).
            weights: How much each counts, shaped (n,).

        Returns:
            The RMS length in pixels and in km, and the mean of true minus given in km east and north.
        """
        ground = self.locate(given)
        steps = self.locate(true) - ground
        weights = weights * np.isfinite(steps[:, 0])
        steps, weights = np.nan_to_num(steps), weights / max(weights.sum(), 1e-30)
        px, km = (float(np.sqrt(weights @ earth.dot(part, part))) for part in (true - given, steps))
        east, north = (weights @ earth.dot(np.nan_to_num(earth.east_north(ground)), steps[:, None])).tolist()
        return (px, km), (east, north)

    @cached_property
    def overview(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes all over the image."""
        return earth.to_lonlat(self.locate(self.sample(60, 60)))

    def sample(self, rows: int, cols: int) -> np.ndarray:
        """Return pixels, shaped (rows, cols, 2), each at the centre of an equal share of the image."""
        return cell_middles(self.shape, rows, cols)


class GridNavigation(Navigation):
    """A map projection. ``extent`` holds the outer edges in pyresample's order: left, bottom, right, top."""

    def __init__(self, crs: CRS, extent: tuple[float, ...], shape: tuple[int, int]) -> None:
        self.crs, self.extent, self.shape = crs, tuple(map(float, extent)), shape
        left, bottom, right, top = self.extent
        self.step = np.array([(bottom - top) / shape[0], (right - left) / shape[1]])
        self.origin = np.array([top, left]) + self.step / 2
        self._geos = GeosProjection.of(crs)

    def __reduce__(self) -> tuple[Any, ...]:
        return GridNavigation, (self.crs, self.extent, self.shape)

    @cached_property
    def _transformer(self) -> Transformer:
        return Transformer.from_crs(self.crs, get_geodetic_crs_with_no_datum_shift(self.crs), always_xy=True)

    def _coordinates(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.origin[1] + cols * self.step[1], self.origin[0] + rows * self.step[0]

    def lonlats(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return degrees, infinite in space."""
        return self._transformer.transform(*self._coordinates(rows, cols))

    def locate(self, pixels: np.ndarray) -> np.ndarray:
        """Return the ground under each pixel, or NaN in space."""
        if self._geos:
            return self._geos.ground(*self._coordinates(pixels[..., 0], pixels[..., 1]))
        lon, lat = self.lonlats(pixels[..., 0], pixels[..., 1])
        return earth.to_cartesian(np.asarray(lon), np.asarray(lat))

    def find(self, ground: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """Return the pixel that sees each ground point, or NaN."""
        if self._geos:
            return (np.stack(self._geos.coordinates(ground)[::-1], -1) - self.origin) / self.step
        projected = np.stack(self._transformer.transform(*earth.to_lonlat(ground), direction="INVERSE")[::-1], -1)
        projected[~np.isfinite(projected)] = np.nan
        if self.crs.is_geographic:
            centre = (
                (self.extent[0] + self.extent[2]) / 2
                if near is None
                else (self.origin[1] + near[..., 1] * self.step[1])
            )
            projected[..., 1] = centre + earth.wrap_degrees(projected[..., 1] - centre)
        return (projected - self.origin) / self.step


def affine_relation(source: Navigation, target: Navigation, tolerance: float = 0.25) -> np.ndarray | None:
    """Find the affine map between the pixels of two images that show the same ground.

    Args:
        source: The navigation that the map starts from.
        target: The navigation that it leads to.
        tolerance: The largest misfit, in the target's pixels. The worst points are left out first.

    Returns:
        A 3×2 matrix, such that ``pixels @ matrix[:2] + matrix[2]`` are the target's, or None if none fits.
    """
    if source is target:
        return np.eye(3, 2)
    pixels = source.sample(9, 9).reshape(-1, 2)
    ground = source.locate(pixels)
    # Where the ends of an orbit overlap, the nearest ground need not be the same moment. Try like for like first.
    guess = (pixels + 0.5) * np.divide(target.shape, source.shape) - 0.5
    for near in (guess, None):
        found = target.find(ground, near)
        known = np.isfinite(found[:, 0]) & ((found > -1) & (found < target.shape)).all(1)
        if known.sum() < 12:
            continue
        design = np.c_[pixels, np.ones(len(pixels))]
        # A second pass leaves out the few points that lie at a limb.
        for _ in range(2):
            matrix = np.linalg.lstsq(design[known], found[known])[0]
            misfit = earth.length(design @ matrix - found)
            known &= misfit <= np.percentile(misfit[known], 85)
        if misfit[known].max() < tolerance and abs(np.linalg.det(matrix[:2])) > 1e-6:
            return matrix
    return None
