"""The offsets between a scene's channels, and what they mean for one dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation


@dataclass(frozen=True, eq=False)
class Registration:
    """Where each measured channel shows what the first one shows.

    Attributes:
        navigation: The given geolocation of the first channel.
        offsets: For each channel's name, the lines and columns by which it lies further on.
        own_extents: For the channels whose offset is put into their area, the extent of that grid. It is not the first
            channel's, so no dataset that could be combined with the first gets another area than it.
    """

    navigation: Navigation
    offsets: Mapping[str, tuple[float, float]]
    own_extents: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def of_area(self, dataset: xr.DataArray) -> np.ndarray:
        """Return the offset that goes into the geolocation of an uncorrected dataset, shape (2,)."""
        if isinstance(area := dataset.attrs["area"], AreaDefinition):
            for name, extent in self.own_extents.items():
                if np.allclose(area.area_extent, extent, rtol=1e-7):
                    return np.array(self.offsets[name])
        return np.zeros(2)

    def of_pixels(self, name: str | None) -> np.ndarray:
        """Return the offset that only moving a channel's pixels removes, shape (2,)."""
        return np.array((0.0, 0.0) if name is None or name in self.own_extents else self.offsets.get(name, (0.0, 0.0)))

    def length_km(self, offset: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the length on the ground of an offset at some pixels, shape (..., 2). It is NaN in space."""
        return earth.length(self.navigation.jacobian(pixels) @ offset)

    def rms_km(self, offset: np.ndarray) -> float:
        """Return the RMS of that over the scene, without the pixels at a limb."""
        lengths = self.length_km(offset, self.navigation.sample(28, 28)) if offset.any() else np.zeros(1)
        lengths = lengths[np.isfinite(lengths)]
        return (
            float(np.sqrt(np.mean(lengths[lengths <= 6 * lengths.min(initial=np.inf)] ** 2))) if len(lengths) else 0.0
        )
