"""What the matcher is given: a few channels on one grid, and their geometry."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.viewer import Viewer
from satpy_navfix.images import Strips, block_mean, cut_windows

Band = Literal["thermal", "midwave", "reflective"]


@dataclass(frozen=True)
class Channel:
    """One image in float32, with NaN for missing pixels and for those under the user's cloud mask.

    ``cloud_limits`` bounds the values that clear ground can have, where the calibration is known.
    """

    name: str
    band: Band
    values: Strips
    cloud_limits: tuple[float, float] = (-np.inf, np.inf)

    def windows(self, corners: np.ndarray, size: int, factor: int) -> np.ndarray:
        """Return square windows of the image averaged in blocks of ``factor``, in whose units they are given."""
        if factor == 1:
            return cut_windows(self.values, corners, size)
        return np.stack(
            [
                block_mean(cut_windows(self.values, factor * corner[None], factor * size)[0], factor)
                for corner in corners
            ]
        )


@dataclass(frozen=True)
class Observation:
    """Channels whose samples are each ``binning`` pixels of the navigation wide, and in line order.

    ``row_origins`` holds the line and column that the first pixel of each of the dataset's rows shows.
    ``parallax`` is false where the geolocation already allows for terrain. ``sun`` is the direction of the sun.
    ``slips`` holds, for each line, the error in lines that jumps of the clock add to the navigation's own.
    """

    navigation: Navigation
    viewer: Viewer | None
    channels: tuple[Channel, ...]
    row_origins: np.ndarray
    binning: int = 1
    parallax: bool = True
    sun: np.ndarray | None = None
    slips: np.ndarray | None = None

    @cached_property
    def pixel_km(self) -> float:
        """The size of the finer pixels."""
        return pixel_size_km(self.navigation)

    @cached_property
    def check_pixels(self) -> np.ndarray:
        """Pixels spread over the part that holds data, away from the limb. Errors are averaged over them."""
        pixels = self.navigation.sample(28, 28).reshape(-1, 2)
        size = earth.length(self.navigation.jacobian(pixels).swapaxes(-1, -2)).max(-1)
        scans = self.viewer is not None and self.viewer.is_scanner
        on_earth = size < (np.inf if scans else 3.5 * np.nanmin(size))
        with_data = on_earth & self.has_data(pixels)
        return pixels[with_data if with_data.sum() >= 20 else on_earth]

    def from_dataset(self, pixels: np.ndarray) -> np.ndarray:
        """Turn the dataset's rows and columns into the lines and columns that they show."""
        rows = np.clip(np.rint(pixels[:, 0]).astype(int), 0, len(self.row_origins) - 1)
        return pixels + self.row_origins[rows] - rows[:, None] * [1, 0]

    def to_dataset(self, pixels: np.ndarray) -> np.ndarray:
        """Turn lines and columns into the dataset's rows and columns."""
        order = np.argsort(self.row_origins[:, 0], kind="stable")
        rows = np.interp(pixels[:, 0], self.row_origins[order, 0], order)
        return np.c_[rows, pixels[:, 1] - self.row_origins[np.rint(rows).astype(int), 1]]

    def has_data(self, pixels: np.ndarray) -> np.ndarray:
        """Tell whether any channel has a value at or just beside the pixels."""
        found = np.zeros(pixels.shape[:-1], bool)
        for known in self._known:
            for offset in (-3, 0, 4):
                row, col = np.moveaxis(pixels // self.binning, -1, 0).astype(int)
                found |= known[np.clip(row + offset, 0, len(known) - 1), np.clip(col // 16, 0, known.shape[1] - 1)]
        return found

    @cached_property
    def _known(self) -> list[np.ndarray]:
        return [np.isfinite(channel.values[:, ::16]) for channel in self.channels]


def pixel_size_km(navigation: Navigation) -> float:
    """Return the size of the finer pixels, measured from the geolocation, or NaN if none is on the Earth."""
    sides = earth.length(navigation.jacobian(navigation.sample(12, 12)).swapaxes(-1, -2))
    sizes = np.sqrt(sides.prod(-1))
    return float(np.percentile(sizes[sizes > 0], 20)) if (sizes > 0).any() else np.nan


def sunlit_share(navigation: Navigation, sun: np.ndarray | None) -> float:
    """Return the share of the scene that is in daylight, or a half if the time is unknown."""
    if sun is None:
        return 0.5
    height = earth.vertical(navigation.locate(navigation.sample(12, 12))) @ sun
    return float(np.mean(height[np.isfinite(height)] > 0.05))
