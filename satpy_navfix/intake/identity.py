"""Which scene a dataset belongs to: its platform, instrument and time, and the ground that it covers."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, StackedAreaDefinition

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.platforms import instrument_keys, platform_key
from satpy_navfix.common.sensors import sensors_of
from satpy_navfix.geometry.areas import enclosing_grid, grid_navigation, scan_facts, survey
from satpy_navfix.geometry.navigation import Navigation, affine_relation, pixel_mesh
from satpy_navfix.intake.level2 import LARGEST_OFFSET_PX, crop_conflict

# Channels and level-2 products of one scene start a little apart; the next scene starts a whole duration later.
_LEAST_TOLERANCE = dt.timedelta(seconds=15)
_MOST_TOLERANCE = dt.timedelta(minutes=4)


@dataclass(frozen=True)
class SceneIdentity:
    """The platform, the times in UTC, the instruments and the view, as far as they are known."""

    platform: str | None = None
    start_time: dt.datetime | None = None
    end_time: dt.datetime | None = None
    instruments: frozenset[str] = frozenset()
    view: str | None = None

    @classmethod
    def of(cls, dataset: xr.DataArray) -> "SceneIdentity":
        """Read a dataset's identity."""
        platform = dataset.attrs.get("platform_name", dataset.attrs.get("platform"))
        return cls(
            platform if isinstance(platform, str) else None,
            utc(dataset.attrs.get("start_time")),
            utc(dataset.attrs.get("end_time")),
            instrument_keys(sensors_of(dataset.attrs)),
            view if isinstance(view := dataset.attrs.get("view"), str) else None,
        )

    def __str__(self) -> str:
        time = f"{self.start_time:%Y-%m-%d %H:%M:%S}" if self.start_time else "an unknown time"
        return f"{self.platform or 'an unnamed platform'} at {time}"

    def conflict(self, other: "SceneIdentity") -> str | None:
        """Say how the other is surely a different scene, or return None if it may be this one."""
        ours, theirs = platform_key(self.platform), platform_key(other.platform)
        if (ours and theirs and ours != theirs) or not self._is_simultaneous(other):
            return str(other)
        if self.instruments and other.instruments and self.instruments.isdisjoint(other.instruments):
            return f"the instrument {', '.join(sorted(other.instruments))}"
        if self.view and other.view and self.view != other.view:
            return f"the {other.view} view"
        return None

    def _is_simultaneous(self, other: "SceneIdentity") -> bool:
        """Tell whether the two start together, or one is a part of the other, as a granule is of its pass."""
        if not (self.start_time and other.start_time):
            return True
        spans = [
            (one.start_time, max(one.end_time or one.start_time, one.start_time))
            for one in (self, other)
            if one.start_time
        ]
        (part_start, part_end), (start, end) = sorted(spans, key=lambda span: span[1] - span[0])
        tolerance = min(max((end - start) / 4, _LEAST_TOLERANCE), _MOST_TOLERANCE)
        is_part = start <= part_start < part_end <= end + _LEAST_TOLERANCE
        return is_part or abs(part_start - start) <= tolerance


def navigation_of(dataset: xr.DataArray) -> Navigation | None:
    """Return a dataset's navigation, or None if its geolocation is unusable."""
    area = dataset.attrs["area"]
    area = enclosing_grid(area)[0] if isinstance(area, StackedAreaDefinition) else area
    if isinstance(area, AreaDefinition):
        return grid_navigation(area)
    swath = survey(area, scan_facts(dataset))
    return swath.navigation if swath else None


def ground_conflict(navigation: Navigation | None, matched: Navigation | None, is_derived: bool = False) -> str | None:
    """Say why a geolocation cannot be that of the matched image, or return None if it can.

    Args:
        navigation: That of the image in question, which may be a crop or have another resolution.
        matched: That of the image that was measured. For either, None stands for an unusable geolocation.
        is_derived: Whether either is a level-2 product, which has the very pixels of its level 1.
    """
    if navigation is None or matched is None:
        return "it has no usable geolocation"
    if not (_reaches(navigation, matched) or _reaches(matched, navigation)):
        return "it covers other ground"
    matrix = affine_relation(navigation, matched, LARGEST_OFFSET_PX)
    if matrix is None:
        return None
    # An image of the same size on the ground is no crop, so its middle must be where the matched one's is.
    pixel, own, theirs = np.abs(np.diag(matrix)), np.array(navigation.shape), np.array(matched.shape)
    offset = (own - 1) / 2 @ matrix[:2] + matrix[2] - (theirs - 1) / 2
    is_same_size = navigation.shape == matched.shape or (np.abs(pixel * own - theirs) < 0.5).all()
    if is_same_size and np.hypot(*offset) > LARGEST_OFFSET_PX * max(*pixel, 1):
        return f"its geolocation lies {np.hypot(*offset):.0f} px from the measured one"
    return crop_conflict(navigation, matched) if is_derived else None


def _reaches(first: Navigation, second: Navigation) -> bool:
    found = second.find(first.locate(pixel_mesh(*(np.linspace(0, size - 1, 24) for size in first.shape))))
    return bool(((found > -1) & (found < second.shape)).all(-1).any())
