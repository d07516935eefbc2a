"""Where to put templates."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.geometry.viewer import lean
from satpy_navfix.observation import Observation

_MOST_PROBES = 16_000
# Lines of sight that lean more than this, a zenith angle of 72°, smear the ground too much.
_STEEPEST_LEAN = 3.1


class SiteFinder:
    """Probes the scene on a lattice, to put a bounded number of templates where they are most use.

    The user's ``fixed`` longitudes and latitudes take the place of its own choice.
    """

    def __init__(self, observation: Observation, core: int, fixed: Sequence[Sequence[float]] = ()) -> None:
        self._navigation, self._fixed = observation.navigation, fixed
        height, width = observation.navigation.shape
        self._core = core * observation.binning
        self._step = max(self._core / 5, np.sqrt(height * width / _MOST_PROBES))
        self._pixels = pixel_mesh(*(np.arange(self._step / 2, size, self._step) for size in (height, width)))
        ground = observation.navigation.locate(self._pixels)
        self.lon, self.lat = earth.to_lonlat(ground)
        self._usable = observation.has_data(self._pixels) & (np.abs(self.lat) < 84)
        if observation.viewer is not None:
            self._usable &= earth.length(lean(ground, observation.viewer.at(self._pixels[:, :1, 0]))) < _STEEPEST_LEAN

    def inside(self, places: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
        """Return the pixels of those longitudes and latitudes that lie in the image."""
        pixels = self._navigation.find(earth.to_cartesian(*np.array(places).T))
        return pixels[np.all((pixels >= 0) & (pixels < self._navigation.shape), axis=1)]

    def choose(
        self, richness: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int, factor: int = 1
    ) -> np.ndarray:
        """Return up to ``count`` centres: the richest of every region first, then the second richest, and so on."""
        if self._fixed:
            return self.inside(self._fixed)
        if not self._usable.any():
            return np.empty((0, 2))
        core = self._core * factor / self._step
        score = (
            cv2.GaussianBlur(
                (richness(self.lon, self.lat) * self._usable).astype(np.float32),
                (0, 0),
                max(core / 4, 0.3),
                borderType=cv2.BORDER_CONSTANT,
            )
            * self._usable
        )
        rows, cols = np.nonzero(score > 0.002)
        order = np.argsort(-score[rows, cols], kind="stable")
        taken, gap = np.zeros(score.shape, bool), max(round(0.75 * core) - 1, 0)
        spaced = []
        for row, col in zip(rows[order].tolist(), cols[order].tolist(), strict=True):
            if not taken[row, col]:
                taken[max(row - gap, 0) : row + gap + 1, max(col - gap, 0) : col + gap + 1] = True
                spaced.append((row, col))
        rows, cols = np.array(spaced, int).reshape(-1, 2).T
        region = (rows * 8 // score.shape[0]) * 8 + cols * 8 // score.shape[1]
        rank = np.zeros(len(rows))
        for number in np.unique(region):
            rank[region == number] = np.arange(np.count_nonzero(region == number))
        best = np.argsort((rank + 1) / score[rows, cols], kind="stable")[:count]
        return self._pixels[rows[best], cols[best]]
