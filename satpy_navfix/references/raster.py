"""Sample a raster at the pixels of templates, as a sensor with a finite footprint would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Protocol

import cv2
import numpy as np

from satpy_navfix.common.images import linear_enlargement
from satpy_navfix.references.tiles import TiledGrid

# Standard deviation of a typical imager's point spread function, in pixels.
FOOTPRINT_SIGMA = 0.4
_LARGEST_WINDOW = 2048
# Cells are averaged in blocks, of which a pixel keeps at least this many across.
_BLOCKS_PER_PIXEL = 1.25
# A Gaussian narrower than this, in cells, changes next to nothing.
_FAINTEST_BLUR = 0.3
# OpenCV counts the columns of a map in 16 bits.
_LONGEST_ROW = 32_000


class Raster(Protocol):
    """A georeferenced grid that can be read in windows. See :class:`~satpy_navfix.references.tiles.TiledGrid`."""

    max_step: int

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres, for degrees east and north of any one shape."""

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window averaged in blocks of ``step`` cells, with NaN where there is no data.

        Args:
            top: The first row, counted in blocks.
            left: The first column, counted in blocks.
            height: The number of rows of blocks.
            width: The number of columns of blocks.
            step: A power of two, up to ``max_step``.

        Returns:
            Shaped (height, width).
        """


@dataclass(frozen=True)
class _Windows:
    """For each template, a window of a raster in blocks of ``steps`` cells, and the blur that it needs on each axis."""

    corners: np.ndarray
    sizes: np.ndarray
    steps: np.ndarray
    sigmas: np.ndarray

    @classmethod
    def under(cls, base: np.ndarray, top: np.ndarray, pixels: int, max_step: int) -> "_Windows":
        """Cover the cells that lie under templates of some ``pixels``, from the ellipsoid to the highest ground."""
        middle = base.shape[-1] // 2
        down, right = base[..., -1, middle] - base[..., 0, middle], base[..., middle, -1] - base[..., middle, 0]
        per_pixel = np.nan_to_num(np.hypot(down, right) / pixels)
        steps = np.minimum(2 ** np.floor(np.log2(np.maximum(per_pixel.min(1) / _BLOCKS_PER_PIXEL, 1))), max_step)
        # Block averaging and linear interpolation have already blurred by half a cell.
        sigmas = np.sqrt(np.maximum((FOOTPRINT_SIGMA * per_pixel / steps[:, None]) ** 2 - 0.5**2, 0.1**2))
        reach = (np.concatenate([base, top], -1) + 0.5) / steps[:, None, None, None] - 0.5
        corners = np.floor(reach.min((2, 3)) - 2 * sigmas - 1)
        return cls(corners, np.ceil(reach.max((2, 3)) + 2 * sigmas + 2) - corners, steps, sigmas)

    @property
    def readable(self) -> np.ndarray:
        """A window is out of all proportion where a pole or a projection's cut lies in the template."""
        return self.sizes.max(1) <= _LARGEST_WINDOW

    def read(self, rasters: Sequence[Raster]) -> list[np.ndarray]:
        """Return the blurred windows."""
        plans = np.nan_to_num(np.c_[self.corners, self.sizes, self.steps]).astype(int).tolist()
        # Rounded, so that few kernels have to be made.
        sigmas = self.sigmas.round(2).tolist()
        return [
            _read_blurred(raster, plan, *sigma) if ok else np.full((2, 2), np.nan, np.float32)
            for raster, plan, sigma, ok in zip(rasters, plans, sigmas, self.readable.tolist(), strict=True)
        ]


class Patches:
    """The pieces of rasters under some templates, blurred by the footprint if ``blur`` is set.

    ``cells`` holds raster rows and columns, shaped (templates, 2 heights, 2 axes, nodes, nodes), at a lattice over
    each template: where the lines of sight meet the ellipsoid, and where they are 1 km above it. A template is
    ``size`` pixels wide. Parallax changes slowly, so it is worked out at half as many *posts*.
    """

    def __init__(
        self,
        rasters: Sequence[Raster],
        cells: np.ndarray,
        size: int,
        highest_km: np.ndarray,
        blur: bool = True,
    ) -> None:
        base, climb, first = cells[:, 0], cells[:, 1] - cells[:, 0], rasters[0]
        windows = _Windows.under(base, base + highest_km[:, None, None, None] * climb, size, first.max_step)
        self._windows: np.ndarray | list[np.ndarray]
        is_sharp = not blur or windows.sigmas.max() < _FAINTEST_BLUR
        if is_sharp and isinstance(first, TiledGrid) and first.max_step == 1 and windows.readable.all():
            # All the templates can then be sampled in one call.
            self._windows = first.whole(windows.corners, windows.sizes)
        else:
            self._windows, steps = windows.read(rasters), windows.steps[:, None, None, None]
            base, climb = (base + 0.5) / steps - 0.5 - windows.corners[..., None, None], climb / steps
        nodes = np.stack([base, climb], dtype=np.float32).swapaxes(1, 2)
        self._base, self._climb = _enlarged_by(_nodes_to_posts(nodes.shape[-1], size // 2), nodes)
        self._size = size

    def at_posts(self, height_km: np.ndarray | None = None) -> np.ndarray:
        """Return the rasters where the line of sight through each post is at a height."""
        return self._sample(self._places(height_km))

    def at_pixels(self, height_km: np.ndarray | None = None) -> np.ndarray:
        """Return the same for every pixel. The heights are still those at the posts."""
        return self._sample(_enlarged_by(linear_enlargement(self._size // 2, self._size), self._places(height_km)))

    def _places(self, height_km: np.ndarray | None) -> np.ndarray:
        return self._base if height_km is None else self._base + self._climb * height_km

    def _sample(self, places: np.ndarray) -> np.ndarray:
        rows, cols = places.reshape(2, places.shape[1], -1)
        values = np.empty_like(rows)
        if isinstance(self._windows, np.ndarray):
            _look_up(self._windows, rows.ravel(), cols.ravel(), values.ravel(), cv2.BORDER_WRAP)
        else:
            for window, down, right, out in zip(self._windows, rows, cols, values, strict=True):
                _look_up(window, down, right, out, cv2.BORDER_REPLICATE)
        return values.reshape(places.shape[1:])


@cache
def _nodes_to_posts(nodes: int, posts: int) -> np.ndarray:
    """Return the matrix that interpolates by a polynomial."""
    at_posts, at_nodes = (np.vander(np.linspace(-1, 1, count), nodes) for count in (posts, nodes))
    return (at_posts @ np.linalg.inv(at_nodes)).astype(np.float32)


def _enlarged_by(matrix: np.ndarray, squares: np.ndarray) -> np.ndarray:
    by_row = matrix @ squares
    return (by_row.reshape(-1, squares.shape[-1]) @ matrix.T).reshape(*by_row.shape[:-1], -1)


def _look_up(grid: np.ndarray, rows: np.ndarray, cols: np.ndarray, out: np.ndarray, border: int) -> None:
    """Interpolate at a list of places. OpenCV gets them as one row, or it would wake threads that contend with ours."""
    for first in range(0, len(out), _LONGEST_ROW):
        part = np.s_[None, first : first + _LONGEST_ROW]
        cv2.remap(grid, cols[part], rows[part], cv2.INTER_LINEAR, out[part], border)


def _read_blurred(raster: Raster, plan: list[int], down: float, right: float) -> np.ndarray:
    if isinstance(raster, TiledGrid):
        # The filter turns the bytes into values as it goes.
        window, unit = raster.read_bytes(*plan)
    else:
        window, unit = raster.read(*plan), 1.0
        if max(down, right) < _FAINTEST_BLUR:
            return window
    return cv2.sepFilter2D(window, cv2.CV_32F, _footprint_kernel(right, unit), _footprint_kernel(down, 1.0))


@lru_cache(1024)
def _footprint_kernel(sigma: float, gain: float) -> np.ndarray:
    """OpenCV takes as long to make a kernel as to apply it to a small window."""
    return gain * cv2.getGaussianKernel(2 * math.ceil(2 * sigma) + 1, sigma, cv2.CV_32F)
