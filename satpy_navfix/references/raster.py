"""Sample a raster at the pixels of one template, as a sensor with a finite footprint would."""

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


class Patch:
    """The piece of a raster under a template, blurred by the footprint.

    ``cells`` holds raster rows and columns, shaped (2 heights, 2 axes, nodes, nodes), at a lattice over the
    template: where the lines of sight meet the ellipsoid, and where they are 1 km above it. ``spread`` interpolates
    that lattice to pixels.
    """

    def __init__(self, raster: Raster, cells: np.ndarray, spread: np.ndarray, highest_km: float) -> None:
        base, climb = cells[0], cells[1] - cells[0]
        middle = base.shape[-1] // 2
        down, right = base[:, -1, middle] - base[:, 0, middle], base[:, middle, -1] - base[:, middle, 0]
        per_pixel = np.hypot(down, right) / len(spread)
        step = min(1 << max(int(np.log2(max(0.8 * per_pixel.min(), 1))), 0), raster.max_step)
        # Block averaging and linear interpolation have already blurred by half a cell.
        sigma = np.sqrt(np.maximum((FOOTPRINT_SIGMA * per_pixel / step) ** 2 - 0.25, 0.01))
        base, climb = (base + 0.5) / step - 0.5, climb / step
        reach = np.stack([base, base + highest_km * climb])
        low = np.floor(reach.min((0, 2, 3)) - 2 * sigma - 1)
        height, width = np.ceil(reach.max((0, 2, 3)) + 2 * sigma + 2) - low
        if not max(height, width) <= _LARGEST_WINDOW:  # A pole or a projection's seam lies in the template.
            self._window = np.full((2, 2), np.nan, np.float32)
        else:
            self._window = raster.read(int(low[0]), int(low[1]), int(height), int(width), step)
            if sigma.max() > 0.3:
                kernel = 2 * np.ceil(2 * sigma).astype(int) + 1
                self._window = cv2.GaussianBlur(self._window, kernel[::-1], sigmaX=sigma[1], sigmaY=sigma[0])
        self._base, self._climb = spread @ np.stack([base - low[:, None, None], climb], dtype=np.float32) @ spread.T

    def sample(self, height_km: np.ndarray | None = None) -> np.ndarray:
        """Return the raster where each pixel's line of sight is at a height."""
        rows, cols = self._base if height_km is None else self._base + self._climb * height_km
        return cv2.remap(self._window, cols, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
