"""Where to put templates.

Sites lie on a lattice that is fixed to the image, and are rated by the ground that the corrected geometry puts there.
The same pixels thus get the same windows wherever the geolocation started, and whichever way up they are stored.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import cv2
import numpy as np

from satpy_navfix.common.options import Options
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import lean
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.settings import MatchingSettings, SiteSettings
from satpy_navfix.matching.warp import Warp

if TYPE_CHECKING:
    from satpy_navfix.matching.source import ReferenceSource


def find_sites(
    observation: Observation,
    options: Options,
    sources: Sequence["ReferenceSource"],
    warp: Warp,
    settings: MatchingSettings,
) -> dict["ReferenceSource", np.ndarray]:
    """Choose each source's sites by the ground that a warp puts there.

    Args:
        observation: The image and its navigation.
        options: The user's options. They give the size of the templates, and may fix the sites.
        sources: The reference sources that will be sought.
        warp: The best estimate of the displacement so far.
        settings: The numbers of the searches.

    Returns:
        For each source, rows and columns in pixels, shaped (sites, 2), best first.
    """
    finder = SiteFinder(observation, options.template_size, warp, settings.sites, options.sites)
    return {source: source.sites(finder) for source in sources}


class SiteFinder:
    """Probes the scene, to put a bounded number of templates where they are most use.

    Args:
        observation: The image and its navigation.
        core: The width of a template, in samples.
        warp: The best estimate of the displacement so far.
        settings: Where templates are put.
        fixed: The user's longitudes and latitudes in degrees. They take the place of its own choice.
        lines: The lines to probe, whether or not they hold data. By default they are the image's that do.
    """

    def __init__(
        self,
        observation: Observation,
        core: int,
        warp: Warp,
        settings: SiteSettings,
        fixed: Sequence[Sequence[float]] = (),
        lines: range | None = None,
    ) -> None:
        self._navigation, self._warp, self._fixed, self._settings = observation.navigation, warp, fixed, settings
        self._frame = observation.frame._replace(lines=lines or observation.frame.lines)
        shape = self._frame.shape
        self._spacing = settings.spacing * core * observation.binning
        self._step = max(round(self._spacing / 2), round(np.sqrt(np.prod(shape) / settings.most_probes)))
        self._counts = [np.arange(-(size // (2 * self._step)), size // (2 * self._step) + 1) for size in shape]
        middle = (np.array(shape) - 1) / 2 + self._frame.origin + _northeast(observation) / 4
        self._pixels = middle + self._step * pixel_mesh(*self._counts)
        nominal = self._pixels + warp.at(self._pixels)
        ground = self._navigation.locate(nominal)
        self.lon, self.lat = earth.to_lonlat(ground)
        self._usable = np.isfinite(self.lat) & (lines is not None or observation.has_data(self._pixels))
        if observation.ephemeris is not None:
            leans = lean(ground, observation.ephemeris.at(nominal[:, :1, 0]))
            self._usable &= earth.length(leans) < settings.steepest_lean

    def inside(self, places: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
        """Find places in the image.

        Args:
            places: Longitudes and latitudes in degrees, shaped (places, 2).

        Returns:
            The pixels that show those which lie in the image, shaped (sites, 2).
        """
        nominal = self._navigation.find(earth.to_cartesian(*np.array(places).T))
        nominal = nominal[np.isfinite(nominal[:, 0])]
        pixels = nominal - self._warp.at(nominal - self._warp.at(nominal))
        first, last = self._frame.origin, self._frame.origin + self._frame.shape
        return pixels[np.all((pixels >= first) & (pixels < last), axis=1)]

    def ranked(self, richness: Callable[[np.ndarray, np.ndarray], np.ndarray], factor: int = 1) -> np.ndarray:
        """Rank the sites by their richness, divided by their rank within their region.

        Args:
            richness: Takes longitudes and latitudes in degrees, and rates each place from 0 to about 1.
            factor: How many samples wide each of the templates' samples is. The sites lie that much further apart.

        Returns:
            Pixels, shaped (sites, 2), best first.
        """
        if self._fixed:
            return self.inside(self._fixed)
        stride = max(round(self._spacing * factor / self._step), 1)
        rich = (richness(self.lon, self.lat) * self._usable).astype(np.float32)
        on_lattice = np.outer(*(count % stride == 0 for count in self._counts))
        score = _smoothed(rich, stride / 2) * self._usable * on_lattice
        rows, cols = np.nonzero(score > self._settings.least_richness)
        order = np.argsort(-score[rows, cols], kind="stable")
        rows, cols = rows[order], cols[order]
        down, across = (np.rint(count * self._settings.regions / len(count)) for count in self._counts)
        rank = _ranks_within(down[rows] * 2 * self._settings.regions + across[cols])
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
    middle = observation.frame.sample(3, 3).reshape(-1, 2)
    steps, ground = observation.navigation.jacobian(middle), observation.navigation.locate(middle)
    east = earth.dot(steps[..., 1], np.cross([0, 0, 1], ground))
    return np.where(np.nansum([steps[:, 2, 0], east], axis=1) < 0, -1.0, 1.0)
