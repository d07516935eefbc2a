"""The geostationary projection as lines of sight.

PROJ leads to the same ground through longitude and latitude, whose sines and arctangents take four times as long.
"""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from satpy_navfix.geometry import earth

_METHOD = "Geostationary Satellite"
_PARAMETERS = {"Longitude of natural origin", "Satellite Height", "False easting", "False northing"}


@dataclass(frozen=True)
class GeosProjection:
    """A satellite over ``longitude``, in radians, and ``distance`` equatorial radii from the centre of its ellipsoid.

    Coordinates are scan angles, as ``units_per_radian`` times the angle. ``squash`` is the squared ratio of the
    ellipsoid's short axis to its long one.
    """

    longitude: float
    distance: float
    squash: float
    units_per_radian: float
    sweeps_x: bool

    @classmethod
    def of(cls, crs: CRS) -> "GeosProjection | None":
        """Return None for any other projection, and for a variant with its own origin, axes or meridian."""
        operation, ellipsoid, meridian = crs.coordinate_operation, crs.ellipsoid, crs.prime_meridian
        if not (operation and ellipsoid and meridian and operation.method_name.startswith(_METHOD)):
            return None
        given = {one.name: float(one.value) * one.unit_conversion_factor for one in operation.params}
        if given.keys() != _PARAMETERS or given["False easting"] or given["False northing"] or meridian.longitude:
            return None
        if [axis.direction for axis in crs.axis_info] != ["east", "north"]:
            return None
        return cls(
            given["Longitude of natural origin"],
            1 + given["Satellite Height"] / ellipsoid.semi_major_metre,
            (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2,
            given["Satellite Height"] / crs.axis_info[0].unit_conversion_factor,
            "Sweep X" in operation.method_name,
        )

    def ground(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the ground at some coordinates, or NaN in space."""
        # The line of sight goes this far east and north for each unit that it descends.
        east, north = np.tan(x / self.units_per_radian), np.tan(y / self.units_per_radian)
        if self.sweeps_x:
            east = east * np.sqrt(1 + north**2)
        else:
            north = north * np.sqrt(1 + east**2)
        square = 1 + east**2 + north**2 / self.squash
        with np.errstate(invalid="ignore"):
            descent = (self.distance - np.sqrt(self.distance**2 - square * (self.distance**2 - 1))) / square
        towards_x, towards_y = _turned_east(self.distance - descent, descent * east, self.longitude)
        return earth.with_vertical(towards_x, towards_y, descent * north / self.squash)

    def coordinates(self, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of some ground, or NaN where it is hidden."""
        up = earth.vertical(ground)
        radius = 1 / np.sqrt(1 - (1 - self.squash) * up[..., 2] ** 2)
        outward, east = _turned_east(radius * up[..., 0], radius * up[..., 1], -self.longitude)
        north = radius * self.squash * up[..., 2]
        descent = np.where(outward * self.distance >= 1, self.distance - outward, np.nan)
        if self.sweeps_x:
            x, y = east / np.hypot(descent, north), north / descent
        else:
            x, y = east / descent, north / np.hypot(descent, east)
        return self.units_per_radian * np.arctan(x), self.units_per_radian * np.arctan(y)


def _turned_east(x: np.ndarray, y: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    cosine, sine = np.cos(angle), np.sin(angle)
    return x * cosine - y * sine, x * sine + y * cosine
