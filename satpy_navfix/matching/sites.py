"""Where to put templates.

Sites lie on a lattice that is fixed to the image, and are rated by the ground that the corrected geometry puts there.
The same pixels thus get the same windows wherever the geolocation started, and whichever way up they are stored.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import lean
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Observation

_MOST_PROBES = 12_000
# Sites lie this many template widths apart.
_SPACING = 0.7
_REGIONS_PER_AXIS = 7
_POOREST = 0.002
# Lines of sight that lean more than this, a zenith angle of 72°, smear the ground too much.
_STEEPEST_LEAN = 3.1
_HIGHEST_LATITUDE = 84


class SiteFinder:
    """Probes the scene, to put a bounded number of templates of ``core`` samples where they are most use.

    The user's ``fixed`` longitudes and latitudes take the place of its own choice.
    """

    def __init__(self, observation: Observation, core: int, warp: Warp, fixed: Sequence[Sequence[float]] = ()) -> None:
        self._navigation, self._warp, self._fixed = observation.navigation, warp, fixed
        shape, self._spacing = self._navigation.shape, _SPACING * core * observation.binning
        self._step = max(round(self._spacing / 2), round(np.sqrt(np.prod(shape) / _MOST_PROBES)))
        self._counts = [np.arange(-(size // (2 * self._step)), size // (2 * self._step) + 1) for size in shape]
        middle = (np.array(shape) - 1) / 2 + _northeast(observation) / 4
        self._pixels = middle + self._step * pixel_mesh(*self._counts)
        nominal = self._pixels + warp.at(self._pixels)
        ground = self._navigation.locate(nominal)
        self.lon, self.lat = earth.to_lonlat(ground)
        self._usable = observation.has_data(self._pixels) & (np.abs(self.lat) < _HIGHEST_LATITUDE)
        if observation.ephemeris is not None:
            self._usable &= earth.length(lean(ground, observation.ephemeris.at(nominal[:, :1, 0]))) < _STEEPEST_LEAN

    def inside(self, places: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
        """Return the pixels that show some longitudes and latitudes, for those that lie in the image."""
        nominal = self._navigation.find(earth.to_cartesian(*np.array(places).T))
        nominal = nominal[np.isfinite(nominal[:, 0])]
        pixels = nominal - self._warp.at(nominal - self._warp.at(nominal))
        return pixels[np.all((pixels >= 0) & (pixels < self._navigation.shape), axis=1)]

    def ranked(self, richness: Callable[[np.ndarray, np.ndarray], np.ndarray], factor: int = 1) -> np.ndarray:
        """Return the sites, best first: the richest of every region, then the second richest, and so on."""
        if self._fixed:
            return self.inside(self._fixed)
        stride = max(round(self._spacing * factor / self._step), 1)
        rich = (richness(self.lon, self.lat) * self._usable).astype(np.float32)
        on_lattice = np.outer(*(count % stride == 0 for count in self._counts))
        score = _smoothed(rich, stride / 2) * self._usable * on_lattice
        rows, cols = np.nonzero(score > _POOREST)
        order = np.argsort(-score[rows, cols], kind="stable")
        rows, cols = rows[order], cols[order]
        down, across = (np.rint(count * _REGIONS_PER_AXIS / len(count)) for count in self._counts)
        rank = _ranks_within(down[rows] * 2 * _REGIONS_PER_AXIS + across[cols])
        best = np.argsort(rank / score[rows, cols], kind="stable")
        return self._pixels[rows[best], cols[best]]


def _ranks_within(groups: np.ndarray) -> np.ndarray:
    """Number the members of each group from 1, in their order."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty(len(groups))
    ranks[order] = 1 + np.arange(len(groups)) - groups[order].searchsorted(groups[order])
    return ranks


def _smoothed(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(values, (0, 0), 0.8 * sigma, borderType=cv2.BORDER_CONSTANT) if sigma >= 1 else values


def _northeast(observation: Observation) -> np.ndarray:
    """Return the signs of the image's axes that lead north and east. They settle how a tie in rounding goes."""
    middle = observation.navigation.sample(3, 3).reshape(-1, 2)
    steps, ground = observation.navigation.jacobian(middle), observation.navigation.locate(middle)
    east = earth.dot(steps[..., 1], np.cross([0, 0, 1], ground))
    return np.where(np.nansum([steps[:, 2, 0], east], axis=1) < 0, -1.0, 1.0)
