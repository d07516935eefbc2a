"""Draw the references in the image's own geometry, with terrain parallax, for chosen templates only."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.geometry.viewer import Viewer, lean
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Patches, Raster
from satpy_navfix.references.tiles import TiledGrid

NODES = 5
_HIGHEST_KM = 7.0


@cache
def _spread(size: int) -> np.ndarray:
    """Return the matrix that interpolates the nodes to ``size`` pixels by a polynomial."""
    pixels, nodes = (np.vander(np.linspace(-1, 1, count), NODES) for count in (size, NODES))
    return (pixels @ np.linalg.inv(nodes)).astype(np.float32)


@cache
def _in_between(count: int, size: int) -> np.ndarray:
    """Return the matrix that interpolates ``count`` values linearly to ``size``, from the same first to the last."""
    return np.maximum(1 - np.abs(np.linspace(0, count - 1, size)[:, None] - np.arange(count)), 0).astype(np.float32)


class Renderer:
    """Renders square templates of ``size`` samples. ``pixels`` holds a lattice of the navigation's pixels over each.

    Without a ``viewer`` there is no parallax. ``offsets_km`` moves the ground that each template shows.
    Templates that reach into space or over a pole are left out; ``drawn`` numbers the others.
    """

    def __init__(
        self,
        navigation: Navigation,
        viewer: Viewer | None,
        pixels: np.ndarray,
        size: int,
        offsets_km: np.ndarray | None = None,
    ) -> None:
        ground = navigation.locate(pixels)
        ground = ground if offsets_km is None else ground + offsets_km[:, None, None]
        raised = ground if viewer is None else ground + lean(ground, viewer.at(pixels[..., 0]))
        lon, self._lat = earth.to_lonlat(np.stack([ground, raised], 1))
        middle = lon[:, :1, NODES // 2, NODES // 2, None, None]
        self._lon = middle + earth.wrap_degrees(lon - middle)
        self.drawn = np.flatnonzero(np.ptp(self._lon, axis=(1, 2, 3)) < 60)
        self._lon, self._lat = self._lon[self.drawn], self._lat[self.drawn]
        self._spread, self._has_parallax = _spread(size), viewer is not None

    def heights_km(self, dems: Sequence[Raster] = ()) -> np.ndarray:
        """Return the height of the ground that each pixel sees, from the first elevation model that covers it."""
        return self._heights_km(dems, self._spread, blur=True)

    def parallax_heights_km(self) -> np.ndarray:
        """Return heights to drape a surface over. The built-in grid is smooth, so every second pixel is looked up."""
        size = len(self._spread)
        heights, between = self._heights_km((), _spread(size // 2), blur=False), _in_between(size // 2, size)
        return between @ heights @ between.T

    def _heights_km(self, dems: Sequence[Raster], spread: np.ndarray, blur: bool) -> np.ndarray:
        heights = np.zeros((len(self.drawn), len(spread), len(spread)), np.float32)
        missing = np.arange(len(heights))
        for dem in (*dems, builtin.elevation()):
            if len(missing):
                rasters, highest = [dem] * len(missing), np.full(len(missing), _HIGHEST_KM)
                patches = Patches(rasters, self._cells(rasters, missing), spread, highest, blur)
                found = patches.sample() / 1000
                for _ in range(2 * self._has_parallax):
                    found = patches.sample(np.fmin(found, _HIGHEST_KM)) / 1000
                covered = ~np.isnan(found.max((1, 2)))
                heights[missing[covered]], missing = found[covered], missing[~covered]
        return heights

    def surfaces(self, rasters: Sequence[Raster], heights_km: np.ndarray) -> np.ndarray:
        """Return each template's raster, draped over the terrain."""
        if not len(rasters):
            return heights_km
        cells = self._cells(rasters, np.arange(len(rasters)))
        return Patches(rasters, cells, self._spread, heights_km.max((1, 2))).sample(heights_km)

    def _cells(self, rasters: Sequence[Raster], numbers: np.ndarray) -> np.ndarray:
        """Return the rasters' rows and columns at the nodes of some templates."""
        lon, lat = self._lon[numbers], self._lat[numbers]
        if isinstance(rasters[0], TiledGrid):
            return np.stack(rasters[0].cells(lon, lat), 2)
        return np.array([raster.cells(*own) for raster, *own in zip(rasters, lon, lat, strict=True)]).swapaxes(1, 2)
