"""The bound on each pixel's error, for any image of the scene."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from satpy_navfix.geometry.field import Field, fill_from_nearest
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.pixel_maps import CHUNK, PixelMap, as_dataset
from satpy_navfix.warping.registration import Registration
from satpy_navfix.warping.terrain_error import with_terrain


@dataclass(frozen=True, eq=False)
class UncertaintyMap:
    """The 95 % bound in km, as a field over the pixels of the ``navigation`` that was measured."""

    navigation: Navigation
    km: Field

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """Return the bound at some pixels, shape (..., 1). Beyond the field, that of its edge holds."""
        km = self.km
        return km.at(np.clip(pixels, [km.rows[0], km.cols[0]], [km.rows[-1], km.cols[-1]]))

    def with_offset(self, registration: Registration, offset: np.ndarray) -> "UncertaintyMap":
        """Return the bound for a channel that lies some lines and columns from the first."""
        more = fill_from_nearest(registration.length_km(offset, pixel_mesh(self.km.rows, self.km.cols))[..., None])
        return replace(self, km=replace(self.km, values=self.km.values + more))


def uncertainty_dataset(
    dataset: xr.DataArray, bounds: UncertaintyMap | float, correction: Correction | None, terrain_km: da.Array | None
) -> xr.DataArray:
    """Return the lazy 95 % bound on the error of each of a dataset's pixels, in km.

    Args:
        dataset: Any image of the scene, corrected or not.
        bounds: The map, or one bound in km for the whole scene.
        correction: The scene's, if it has one.
        terrain_km: The terrain's displacement and doubt at each pixel, unless the bound is for the ellipsoid.
    """
    if isinstance(bounds, UncertaintyMap):
        has_edges = bool((np.diff(bounds.km.rows) <= 1).any())
        values = PixelMap(bounds.navigation, bounds.at, correction, has_edges, tokenize(bounds.km.values)).on(dataset)
    else:
        values = da.full(dataset.attrs["area"].shape, bounds, dtype=np.float32, chunks=CHUNK)
    if terrain_km is not None:
        values = with_terrain(values, *terrain_km)
    return as_dataset(
        values, dataset, "navfix_uncertainty", units="km", long_name="95 % bound on the geolocation error"
    )
