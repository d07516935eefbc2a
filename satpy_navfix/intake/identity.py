"""Which scene a fix belongs to."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.datasets import rows_per_scan, utc
from satpy_navfix.geometry.areas import grid_navigation, survey
from satpy_navfix.geometry.navigation import Navigation, affine_relation
from satpy_navfix.intake.pixels import unstacked

# Channels and level-2 products of one scene start a little apart; the next scene starts a whole duration later.
_LEAST_TOLERANCE = dt.timedelta(seconds=15)
_MOST_TOLERANCE = dt.timedelta(minutes=4)


@dataclass(frozen=True)
class SceneIdentity:
    """The platform and the times in UTC, as far as they are known."""

    platform: str | None
    start_time: dt.datetime | None
    end_time: dt.datetime | None

    @classmethod
    def of(cls, dataset: xr.DataArray) -> "SceneIdentity":
        """Read a dataset's identity."""
        platform = dataset.attrs.get("platform_name", dataset.attrs.get("platform"))
        return cls(
            platform if isinstance(platform, str) else None,
            utc(dataset.attrs.get("start_time")),
            utc(dataset.attrs.get("end_time")),
        )

    def __str__(self) -> str:
        time = f"{self.start_time:%Y-%m-%d %H:%M:%S}" if self.start_time else "an unknown time"
        return f"{self.platform or 'an unnamed platform'} at {time}"

    def conflicts_with(self, other: "SceneIdentity") -> bool:
        """Tell whether the two are surely different scenes."""
        if self.platform and other.platform and _plain(self.platform) != _plain(other.platform):
            return True
        if not (self.start_time and other.start_time):
            return False
        quarter = ((self.end_time or self.start_time) - self.start_time) / 4
        return abs(other.start_time - self.start_time) > min(max(quarter, _LEAST_TOLERANCE), _MOST_TOLERANCE)


def _plain(platform: str) -> str:
    """Make 'NOAA-19', 'noaa19' and 'NOAA 19' the same."""
    return re.sub(r"[^a-z0-9]", "", platform.lower())


def geolocation_conflict(dataset: xr.DataArray, matched: Navigation) -> str | None:
    """Say why a dataset's geolocation cannot be the one that was measured, or return None if it can."""
    area = unstacked(dataset).attrs["area"]
    if isinstance(area, AreaDefinition):
        navigation: Navigation = grid_navigation(area)
    elif swath := survey(area, rows_per_scan(dataset)):
        navigation = swath.navigation
    else:
        return "it has no usable geolocation"
    if not any(_overlaps(a, b) for a, b in ((navigation, matched), (matched, navigation))):
        return "it covers other ground"
    if navigation.shape == matched.shape and (matrix := affine_relation(navigation, matched, 2)) is not None:
        middle = (np.array(matched.shape) - 1) / 2
        if (offset := np.hypot(*(middle @ matrix[:2] + matrix[2] - middle))) > 2:
            return f"its geolocation lies {offset:.0f} px from the measured one"
    return None


def _overlaps(first: Navigation, second: Navigation) -> bool:
    found = second.find(first.locate(first.sample(12, 12)))
    return bool(((found > -1) & (found < second.shape)).all(-1).any())
