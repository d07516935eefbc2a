"""Put a level-2 product on the geolocation of the image that was measured."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.geometry.area_identity import SwathKey, swath_key
from satpy_navfix.geometry.areas import scan_facts
from satpy_navfix.geometry.field import Displacement, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.navigation import GridNavigation, Navigation, pixel_mesh
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.intake.identity import navigation_of
from satpy_navfix.intake.level2 import pixel_for_pixel
from satpy_navfix.warping.areas import corrected_area
from satpy_navfix.warping.coordinates import with_area
from satpy_navfix.warping.correction import Correction


class Aligner:
    """Gives a product the ``measured`` navigation. The swaths in ``surveys`` are known to have it."""

    def __init__(self, measured: Navigation, surveys: dict[SwathKey, Swath]) -> None:
        self._measured, self._surveys = measured, surveys
        # Each entry holds its area too, so that the area's id stays its own.
        self._done: dict[Hashable, tuple[Any, Any]] = {}

    def __call__(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return the dataset with the measured geolocation, or as it is if it has that or is of another size."""
        area = dataset.attrs["area"]
        if swath_key(area) in self._surveys:
            return dataset
        if (key := swath_key(area) or id(area)) not in self._done:
            self._done[key] = area, self._aligned_area(dataset)
        return dataset if self._done[key][1] is None else with_area(dataset, self._done[key][1])

    def _aligned_area(self, dataset: xr.DataArray) -> Any:
        area, measured, own = dataset.attrs["area"], self._measured, navigation_of(dataset)
        if own is None or (matrix := pixel_for_pixel(own, measured)) is None:
            return None
        if isinstance(area, AreaDefinition) and isinstance(measured, GridNavigation):
            (left, right), (bottom, top) = (
                measured.extent[first::2][:: int(np.sign(matrix[1 - first, 1 - first]))] for first in (0, 1)
            )
            return area.copy(projection=measured.crs, area_extent=(left, bottom, right, top))
        rows, cols = (lattice_axis(size, 49, 8) for size in own.shape)
        pixels = pixel_mesh(rows, cols)
        steps = fill_from_nearest(own.find(measured.locate(pixels @ matrix[:2] + matrix[2]), pixels) - pixels)
        return corrected_area(
            area, Correction(own, Displacement(rows, cols, steps), np.empty((0, 3)), area.shape[0]), scan_facts(dataset)
        )
