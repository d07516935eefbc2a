"""Terrain templates, after Liu and McGregor: high ground is cold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.matching.observation import Observation
from satpy_navfix.matching.templates import (
    MARGIN,
    Templates,
    is_well_shaped,
    reference_error_km,
    start_rendering,
)
from satpy_navfix.references import builtin

if TYPE_CHECKING:
    from satpy_navfix.references.dem import ElevationFile

_BUILT_IN_CELL_KM = 9.3
# Under a low sun. It is the mean offset of terrain matches from landmarks in eight real daytime and dusk scenes.
_SUNLIT_OFFSET_KM = 1.1


class Terrain:
    """The elevation models in order of preference. The built-in grid serves wherever none of them does."""

    def __init__(
        self, observation: Observation, dems: Sequence["ElevationFile"], lon: np.ndarray, lat: np.ndarray
    ) -> None:
        self._observation, self._dems = observation, dems
        relief = builtin.richness("relief", lon, lat) + 1e-3
        self._cell_km = next(
            (dem.cell_km for dem in dems if np.average(dem.covers(lon, lat), weights=relief) > 0.3), _BUILT_IN_CELL_KM
        )
        # Detail finer than the model's cells would be compared with nothing but interpolation.
        samples_per_cell = self._cell_km / (observation.pixel_km * observation.binning)
        self.factor = 1 if samples_per_cell < 6 else 2 if samples_per_cell < 14 else 4

    def richness(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Rate places by their relief. The user's model may show hills that the built-in grid lacks."""
        relief = builtin.richness("relief", lon, lat)
        return np.where(relief > 0.05, relief, 0) + sum(dem.covers(lon, lat) * (relief + 0.005) for dem in self._dems)

    def render(self, centres: np.ndarray, core: int) -> Templates:
        """Draw the height in km, and keep the templates with relief in both directions."""
        corners, renderer = start_rendering(self._observation, centres, core, self.factor, self._towards_sun(centres))
        drawn, values = renderer.drawn, renderer.heights_km(self._dems)
        heights = values[:, MARGIN:-MARGIN, MARGIN:-MARGIN].mean((1, 2))
        error = reference_error_km(self._observation, np.hypot(0.25, 0.03 * self._cell_km), heights)
        return Templates("terrain", self.factor, corners[drawn], values, error).take(is_well_shaped(values, 0.3))

    def _towards_sun(self, centres: np.ndarray) -> np.ndarray | None:
        """Slopes that face the sun are warm, so by day the coldest ground lies a little behind each ridge."""
        if (sun := self._observation.sun) is None:
            return None
        up = earth.vertical(self._observation.navigation.locate(centres))
        height = (up @ sun)[:, None]
        return _SUNLIT_OFFSET_KM * np.clip(10 * height, 0, 1) * (sun - height * up)
