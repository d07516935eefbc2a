"""A simulated scene together with the right answer."""

from dataclasses import dataclass

import dask
import numpy as np
import xarray as xr
from pyproj import Geod, Transformer
from satpy import Scene

from satpy_navfix.common.errors import InputError
from satpy_navfix.simulation.rays import hit
from satpy_navfix.simulation.world import World


@dataclass(frozen=True, eq=False)
class Simulation:
    """A ``scene`` as a reader would give it, and the true longitude and latitude of each pixel on the ellipsoid."""

    scene: Scene
    true_lons: np.ndarray
    true_lats: np.ndarray
    # The satellite's true position at each row in Earth-fixed km, shaped (3, rows), and the ground that it saw.
    _satellite: np.ndarray | None = None
    _world: World | None = None

    def error_km(self, data: Scene | xr.DataArray | None = None) -> float:
        """Return the RMS distance from the truth of the geolocation of ``data``, by default the uncorrected scene.

        Orthorectified data is compared with the simulated terrain, and other data with the ellipsoid.
        Pixels at the limb, where a row is more than 3.5 times as high as the lowest, are left out.

        Raises:
            InputError: If the pixels were moved, since the truth is known for each pixel as it was taken.
        """
        data = self.scene if data is None else data
        dataset = next(iter(data)) if isinstance(data, Scene) else data
        if _states(dataset, "navfix_regridded"):
            raise InputError(
                "The pixels were moved, so their truth is unknown. Correct with output='area' to score it."
            )
        rows, cols = slice(4, -4, 8), slice(4, -4, 8)
        lon, lat = map(np.asarray, dask.compute(*dataset.attrs["area"].get_lonlats(data_slice=(rows, cols))))
        distance, truth = Geod(ellps="WGS84").inv, (self.true_lons[rows, cols], self.true_lats[rows, cols])
        height = distance(*truth, self.true_lons[5:-3:8, cols], self.true_lats[5:-3:8, cols])[2]
        if np.isnan(self.true_lons).any():
            height = np.maximum(height, distance(*truth, self.true_lons[rows, 5:-3:8], self.true_lats[rows, 5:-3:8])[2])
        scored = height < 3.5 * np.nanmin(height)
        places = np.array(truth)[:, scored]
        if _states(dataset, "navfix_orthorectified") and self._satellite is not None and self._world is not None:
            places = _on_the_terrain(places, self._satellite[:, rows][:, np.nonzero(scored)[0]], self._world)
        return float(np.sqrt(np.mean(distance(places[0], places[1], lon[scored], lat[scored])[2] ** 2)) / 1000)


def _states(dataset: xr.DataArray, name: str) -> bool:
    return str(dataset.attrs.get(name)).lower() == "true"


def _on_the_terrain(lonlat: np.ndarray, satellite: np.ndarray, world: World) -> np.ndarray:
    """Follow the rays to some places on the ellipsoid, shaped (2, n), as far as the camera did."""
    ends = Transformer.from_crs(4979, 4978, always_xy=True).transform(lonlat[0], lonlat[1], 0 * lonlat[0])
    direction = np.array(ends) / 1000 - satellite
    # OpenCV takes fewer than 32768 points in a row.
    for part in np.array_split(np.arange(lonlat.shape[1]), lonlat.shape[1] // 30_000 + 1):
        for _ in range(2):
            height = world.relief(lonlat[:, None, part])[0][0]
            lonlat[:, part] = hit(satellite[:, part], direction[:, part], height)
    return lonlat
