"""Draw the references in the image's own geometry, with terrain parallax, for chosen templates only."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.geometry.viewer import Viewer, lean
from satpy_navfix.references import builtin
from satpy_navfix.references.raster import Patch, Raster

_NODES = 5
_HIGHEST_KM = 7.0


@cache
def _spread(size: int) -> np.ndarray:
    """Return the matrix that interpolates the nodes to ``size`` pixels by a polynomial."""
    pixels, nodes = (np.vander(np.linspace(-1, 1, count), _NODES) for count in (size, _NODES))
    return (pixels @ np.linalg.inv(nodes)).astype(np.float32)


class Renderer:
    """Renders square templates of ``size`` samples, each ``scale`` pixels wide, around the pixels ``centres``.

    Without a ``viewer`` there is no parallax. Templates that reach into space are not ``visible``.
    ``offsets_km`` moves the ground that each template shows.
    """

    def __init__(self, navigation: Navigation, viewer: Viewer | None, centres: np.ndarray, size: int,
                 scale: int = 1, offsets_km: np.ndarray | None = None) -> None:
        offsets = np.linspace(-0.5, 0.5, _NODES) * (size - 1) * scale
        pixels = centres[:, None, None] + pixel_mesh(offsets, offsets)
        ground = navigation.locate(pixels)
        ground = ground if offsets_km is None else ground + offsets_km[:, None, None]
        raised = ground if viewer is None else ground + lean(ground, viewer.at(pixels[..., 0]))
        lon, self._lat = earth.to_lonlat(np.stack([ground, raised], 1))
        middle = lon[:, :1, _NODES // 2, _NODES // 2, None, None]
        self._lon = middle + earth.wrap_degrees(lon - middle)
        self.size, self._spread, self._has_parallax = size, _spread(size), viewer is not None
        self.visible = np.ptp(self._lon, axis=(1, 2, 3)) < 60

    def patch(self, raster: Raster, index: int, highest_km: float = _HIGHEST_KM) -> Patch:
        """Return the piece of a raster under one template."""
        cells = np.stack(raster.cells(self._lon[index], self._lat[index]), 1)
        return Patch(raster, cells, self._spread, highest_km)

    def height_km(self, index: int, dems: Sequence[Raster] = ()) -> np.ndarray:
        """Return the height of the ground that each pixel sees, from the first elevation model that covers it."""
        for dem in (*dems, builtin.elevation()):
            patch = self.patch(dem, index)
            height = patch.sample() / 1000
            if self._has_parallax and height.max() > 0.03:
                for _ in range(2):
                    height = patch.sample(np.fmin(height, _HIGHEST_KM)) / 1000
            if not np.isnan(height.max()):
                return height
        return np.zeros_like(height)

    def surface(self, raster: Raster, index: int, height_km: np.ndarray) -> np.ndarray:
        """Return a raster that is draped over the terrain."""
        return self.patch(raster, index, float(height_km.max())).sample(height_km)
