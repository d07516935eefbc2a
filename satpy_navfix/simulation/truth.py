"""A simulated scene together with the right answer."""

from dataclasses import dataclass

import dask
import numpy as np
import xarray as xr
from pyproj import Geod
from satpy import Scene


@dataclass(frozen=True, eq=False)
class Simulation:
    """A ``scene`` as a reader would give it, and the true longitude and latitude of each pixel on the ellipsoid."""

    scene: Scene
    true_lons: np.ndarray
    true_lats: np.ndarray

    def error_km(self, data: Scene | xr.DataArray | None = None) -> float:
        """Return the RMS distance from the truth of the geolocation of ``data``, by default the uncorrected scene.

        Pixels at the limb, where a row is more than 3.5 times as high as the lowest, are left out.
        """
        data = self.scene if data is None else data
        area = (next(iter(data)) if isinstance(data, Scene) else data).attrs["area"]
        rows, cols = slice(4, -4, 8), slice(4, -4, 8)
        lon, lat = map(np.asarray, dask.compute(*area.get_lonlats(data_slice=(rows, cols))))
        distance, truth = Geod(ellps="WGS84").inv, (self.true_lons[rows, cols], self.true_lats[rows, cols])
        height = distance(*truth, self.true_lons[5:-3:8, cols], self.true_lats[5:-3:8, cols])[2]
        if np.isnan(self.true_lons).any():
            height = np.maximum(height, distance(*truth, self.true_lons[rows, 5:-3:8], self.true_lats[rows, 5:-3:8])[2])
        scored = height < 3.5 * np.nanmin(height)
        return float(np.sqrt(np.mean(distance(*truth, lon, lat)[2][scored] ** 2)) / 1000)
