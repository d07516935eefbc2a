"""What the matcher is given: a few channels on one grid, and their geometry."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.viewer import Viewer
from satpy_navfix.matching.strips import Strips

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

    ``parallax`` is false where the geolocation already allows for terrain. ``sun`` is the direction of the sun.
    ``slips`` holds, for each line, the error in lines that jumps of the clock add to the navigation's own.
    """

    navigation: Navigation
    viewer: Viewer | None
    channels: tuple[Channel, ...]
    binning: int = 1
    parallax: bool = True
    sun: np.ndarray | None = None
    slips: np.ndarray | None = None

    @cached_property
    def pixel_km(self) -> float:
        """The size of the finer pixels."""
        return pixel_size_km(self.navigation)

    @cached_property
    def biases_px(self) -> dict[str, float]:
        """How far each kind of reference may be offset as a whole: by its datum, or because sunlit slopes are warm."""
        datum = float(np.hypot(0.06 / self.pixel_km, 0.03 * self.binning))
        sunlit = 0.2 * self.binning * sunlit_share(self.navigation, self.sun)
        return {"landmark": datum, "terrain": float(np.hypot(0.18 / self.pixel_km, 0.05 + sunlit)), "chip": datum}

    @cached_property
    def check_pixels(self) -> np.ndarray:
        """Pixels spread over the part that holds data, away from the limb. Errors are averaged over them."""
        pixels = self.navigation.sample(28, 28).reshape(-1, 2)
        size = earth.length(self.navigation.jacobian(pixels).swapaxes(-1, -2)).max(-1)
        scans = self.viewer is not None and self.viewer.is_scanner
        on_earth = size < (np.inf if scans else 3.5 * np.nanmin(size))
        with_data = on_earth & self.has_data(pixels)
        return pixels[with_data if with_data.sum() >= 20 else on_earth]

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


def block_mean(values: np.ndarray, factor: int) -> np.ndarray:
    """Average in square blocks, leaving out NaN. A ragged edge is dropped."""
    height, width = values.shape[0] // factor, values.shape[1] // factor
    if not height * width:
        return np.full((height, width), np.nan, np.float32)
    whole = values[: height * factor, : width * factor]
    mean = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    for top in range(0, height, 256):
        if np.isnan(mean[top : top + 256].max()):
            strip = whole[top * factor : (top + 256) * factor].copy()
            known = (strip == strip).astype(np.float32)
            cv2.patchNaNs(strip, 0)
            total, share = (
                cv2.resize(part, (width, len(part) // factor), interpolation=cv2.INTER_AREA) for part in (strip, known)
            )
            mean[top : top + 256] = total / np.where(share > 0, share, np.float32(np.nan))
    return mean


def cut_windows(image: np.ndarray | Strips, corners: np.ndarray, size: int, fill: float = np.nan) -> np.ndarray:
    """Return square windows by their top left corners, filled where they leave the image."""
    windows = np.full((len(corners), size, size), fill, np.float32)
    for window, (top, left) in zip(windows, corners.tolist(), strict=True):
        part = image[max(top, 0) : max(top + size, 0), max(left, 0) : max(left + size, 0)]
        row, col = max(-top, 0), max(-left, 0)
        window[row : row + part.shape[0], col : col + part.shape[1]] = part
    return windows
