"""The user's own control points, after Marçal and Slater."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import LIMITS
from satpy_navfix.common.setting import setting
from satpy_navfix.geometry import earth
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.source import ReferenceSource


@dataclass(frozen=True)
class ManualSettings:
    """The numbers of the user's control points."""

    error_px: float = setting(
        0.5, "px", "The standard deviation of a point on each axis", "assumed: a person picks a place to about a pixel"
    )


class Manual(ReferenceSource):
    """Pixels that a person has paired with places. They need no search."""

    name, settings_type = "manual", ManualSettings
    settings: ManualSettings

    def given_matches(self) -> Matches:
        """Return the points, having checked that each lies in the image and within reach of its place."""
        if not self.references.points:
            return Matches.join([])
        table, navigation = np.array(self.references.points), self.observation.navigation
        shape = len(self.observation.row_origins), navigation.shape[1]
        pixels = self.observation.from_dataset(table[:, :2])
        displacements = navigation.find(earth.to_cartesian(table[:, 2], table[:, 3]), pixels) - pixels
        for number, (point, distance) in enumerate(zip(table, earth.length(displacements), strict=True), 1):
            if not ((point[:2] >= -0.5) & (point[:2] <= np.subtract(shape, 0.5))).all():
                raise InputError(
                    f"Control point {number} lies at row {point[0]:g}, column {point[1]:g}, outside the "
                    f"{shape[0]} × {shape[1]} pixels of the matched channel."
                )
            if not distance <= LIMITS["reach"][1]:
                raise InputError(
                    f"Control point {number}, at longitude {point[2]:g} and latitude {point[3]:g}, is more "
                    f"than {LIMITS['reach'][1]} px from its pixel. Are the columns swapped?"
                )
        return Matches.of(pixels, displacements, self.settings.error_px**2 * np.eye(2), sources=self.name)
