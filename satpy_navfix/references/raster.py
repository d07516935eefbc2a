"""Sample a raster at the pixels of templates, as a sensor with a finite footprint would."""

import math
from collections.abc import Sequence
from typing import Protocol

import cv2
import numpy as np

# Standard deviation of a typical imager's point spread function, in pixels.
FOOTPRINT_SIGMA = 0.4
_LARGEST_WINDOW = 2048


class Raster(Protocol):
    """A georeferenced grid that can be read in windows. See :class:`~satpy_navfix.references.tiles.TiledGrid`."""

    max_step: int

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres."""

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window averaged in blocks of ``step`` cells, with NaN where there is no data."""


class Patches:
    """The pieces of rasters under some templates, blurred by the footprint.

    ``cells`` holds raster rows and columns, shaped (templates, 2 heights, 2 axes, nodes, nodes), at a lattice over
    each template: where the lines of sight meet the ellipsoid, and where they are 1 km above it. ``spread``
    interpolates that lattice to pixels.
    """

    def __init__(
        self, rasters: Sequence[Raster], cells: np.ndarray, spread: np.ndarray, highest_km: np.ndarray
    ) -> None:
        base, climb = cells[:, 0], cells[:, 1] - cells[:, 0]
        middle = base.shape[-1] // 2
        down, right = base[..., -1, middle] - base[..., 0, middle], base[..., middle, -1] - base[..., middle, 0]
        per_pixel = np.nan_to_num(np.hypot(down, right) / len(spread))
        steps = np.minimum(2 ** np.floor(np.log2(np.maximum(0.8 * per_pixel.min(1), 1))), rasters[0].max_step)
        # Block averaging and linear interpolation have already blurred by half a cell.
        sigmas = np.sqrt(np.maximum((FOOTPRINT_SIGMA * per_pixel / steps[:, None]) ** 2 - 0.25, 0.01))
        base, climb = (base + 0.5) / steps[:, None, None, None] - 0.5, climb / steps[:, None, None, None]
        reach = np.concatenate([base, base + highest_km[:, None, None, None] * climb], -1)
        corners = np.floor(reach.min((2, 3)) - 2 * sigmas - 1)
        sizes = np.ceil(reach.max((2, 3)) + 2 * sigmas + 2) - corners
        # A window is out of all proportion where a pole or a projection's seam lies in the template.
        readable = sizes.max(1) <= _LARGEST_WINDOW
        plans = np.nan_to_num(np.c_[corners, sizes, steps]).astype(int).tolist()
        self._windows = [
            _blurred(raster.read(*plan), *sigma) if ok else np.full((2, 2), np.nan, np.float32)
            for raster, plan, sigma, ok in zip(rasters, plans, sigmas.tolist(), readable, strict=True)
        ]
        nodes = np.stack([base - corners[..., None, None], climb], dtype=np.float32)
        self._base, self._climb = spread @ (nodes @ spread.T)

    def sample(self, height_km: np.ndarray | None = None) -> np.ndarray:
        """Return the rasters where each pixel's line of sight is at a height."""
        cells = self._base if height_km is None else self._base + self._climb * height_km[:, None]
        return np.stack(
            [
                cv2.remap(window, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
                for window, (rows, cols) in zip(self._windows, cells, strict=True)
            ]
        )


def _blurred(window: np.ndarray, down: float, right: float) -> np.ndarray:
    if max(down, right) < 0.3:
        return window
    return cv2.GaussianBlur(window, (2 * math.ceil(2 * right) + 1, 2 * math.ceil(2 * down) + 1), right, sigmaY=down)
