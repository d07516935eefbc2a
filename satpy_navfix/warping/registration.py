"""The offsets between a scene's channels, and what they mean for one dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.datasets import is_coregistered
from satpy_navfix.common.options import Switch
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.intake.level2 import is_derived
from satpy_navfix.pipeline.channels import Offsets


@dataclass(frozen=True, eq=False)
class Registration:
    """Where each measured channel shows what the first one shows.

    Attributes:
        navigation: The given geolocation of the first channel.
        offsets: By each channel's name.
        own_extents: For the channels whose offset is put into their area, the extent of that grid. It is not the first
            channel's, so no dataset that could be combined with the first gets another area than it.
    """

    navigation: Navigation
    offsets: Offsets
    own_extents: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def of_area(self, dataset: xr.DataArray) -> np.ndarray:
        """Return the offset that goes into the geolocation of an uncorrected dataset, shape (2,)."""
        if isinstance(area := dataset.attrs["area"], AreaDefinition):
            for name, extent in self.own_extents.items():
                if np.allclose(area.area_extent, extent, rtol=1e-7):
                    return np.array(self.offsets[name].pixels)
        return np.zeros(2)

    def is_moving(self, channel: xr.DataArray, coregister: Switch) -> bool:
        """Tell whether the option puts a channel onto the first."""
        offset = self.offsets.get(str(channel.attrs.get("name")))
        return offset is not None and (offset.is_sure if coregister == "auto" else coregister)

    def of_pixels(self, channel: xr.DataArray) -> np.ndarray:
        """Return the measured offset that only moving a channel's pixels removes, shape (2,)."""
        name = str(channel.attrs.get("name"))
        if is_coregistered(channel) or name in self.own_extents or name not in self.offsets:
            return np.zeros(2)
        return np.array(self.offsets[name].pixels)

    def allowance(self, channel: xr.DataArray, coregister: Switch) -> np.ndarray:
        """Return the offset that a dataset's bound must allow for, once the option has been followed, shape (2,).

        A channel or a composite that could not be compared may lie as far out as any of the others.
        """
        if self.is_moving(channel, coregister):
            return np.zeros(2)
        is_known = channel.attrs.get("name") in self.offsets or is_coregistered(channel) or is_derived(channel)
        if is_known or coregister is False:
            return self.of_pixels(channel)
        return np.array(max((offset.pixels for offset in self.offsets.values()), key=np.linalg.norm))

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
