"""Draw the references in the image's own geometry, with terrain parallax, for chosen templates only."""

from collections.abc import Sequence

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import lean
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Patches, Raster
from satpy_navfix.references.tiles import TiledGrid

NODES = 5
_HIGHEST_KM = 7.0


class Renderer:
    """Renders square templates. Those that reach into space or over a pole are left out; ``drawn`` numbers the others.

    Args:
        ground: Earth-fixed km under a lattice over each template, shaped (templates, NODES, NODES, 3).
        satellite: Where each of those points was seen from, in the same form. Without it there is no parallax.
        size: The side of a template, in samples.
    """

    def __init__(self, ground: np.ndarray, satellite: np.ndarray | None, size: int) -> None:
        raised = ground if satellite is None else ground + lean(ground, satellite)
        lon, self._lat = earth.to_lonlat(np.stack([ground, raised], 1))
        middle = lon[:, :1, NODES // 2, NODES // 2, None, None]
        self._lon = middle + earth.wrap_degrees(lon - middle)
        self.drawn = np.flatnonzero(np.ptp(self._lon, axis=(1, 2, 3)) < 60)
        self._lon, self._lat = self._lon[self.drawn], self._lat[self.drawn]
        self._size, self._has_parallax = size, satellite is not None

    def heights_km(self, dems: Sequence[Raster] = ()) -> np.ndarray:
        """Return the height of the ground that each pixel sees, from the first elevation model that covers it.

        Args:
            dems: Heights in metres, in order of preference. The built-in grid comes after them.

        Returns:
            Kilometres above sea level, shaped (drawn, size, size).
        """
        heights = np.zeros((len(self.drawn), self._size, self._size), np.float32)
        missing = np.arange(len(heights))
        for dem in (*dems, builtin.elevation()):
            if len(missing):
                patches = self._elevation(dem, missing, blur=True)
                found = patches.at_pixels(self._meeting_km(patches)) / 1000
                covered = ~np.isnan(found.max((1, 2)))
                heights[missing[covered]], missing = found[covered], missing[~covered]
        return heights

    def surfaces(self, rasters: Sequence[Raster]) -> tuple[np.ndarray, np.ndarray]:
        """Return each template's raster, draped over the built-in terrain, and the height of its lowest ground.

        Args:
            rasters: One for each template that is ``drawn``.

        Returns:
            The rasters' values, shaped (drawn, size, size), and the heights in km, shaped (drawn,).
        """
        numbers = np.arange(len(rasters))
        if not len(rasters):
            return np.empty((0, self._size, self._size), np.float32), np.empty(0)
        terrain = self._elevation(builtin.elevation(), numbers, blur=False)
        heights = terrain.at_posts(self._meeting_km(terrain)) / 1000
        patches = Patches(rasters, self._cells(rasters, numbers), self._size, heights.max((1, 2)))
        return patches.at_pixels(heights), heights.min((1, 2))

    def _elevation(self, dem: Raster, numbers: np.ndarray, blur: bool) -> Patches:
        rasters = [dem] * len(numbers)
        return Patches(rasters, self._cells(rasters, numbers), self._size, np.full(len(numbers), _HIGHEST_KM), blur)

    def _cells(self, rasters: Sequence[Raster], numbers: np.ndarray) -> np.ndarray:
        """Return the rasters' rows and columns at the nodes of some templates."""
        lon, lat = self._lon[numbers], self._lat[numbers]
        if isinstance(rasters[0], TiledGrid):
            return np.stack(rasters[0].cells(lon, lat), 2)
        return np.array([raster.cells(*own) for raster, *own in zip(rasters, lon, lat, strict=True)]).swapaxes(1, 2)

    def _meeting_km(self, terrain: Patches) -> np.ndarray | None:
        """Return about the height at which the line of sight through each post meets the terrain, if that matters."""
        if not self._has_parallax:
            return None
        below = np.fmin(terrain.at_posts() / 1000, _HIGHEST_KM)
        return np.fmin(terrain.at_posts(below) / 1000, _HIGHEST_KM)
