"""The direction from which a scene saw each place on the ground."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.geometry.ephemeris import Ephemeris, lean
from satpy_navfix.geometry.navigation import Navigation

UNKNOWN_POSITION = "the satellite's position is unknown"
NO_PARALLAX = "the geolocation allows for terrain already"


@dataclass(frozen=True, eq=False)
class SightLines:
    """The satellite's position at each line of a navigation.

    It serves any image of the scene, corrected or not: a place is seen from the line that has it in its scan.
    ``parallax`` is false where the geolocation allows for terrain already.
    """

    navigation: Navigation
    ephemeris: Ephemeris
    parallax: bool = True

    def lean(self, ground: np.ndarray, pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Return the :func:`~satpy_navfix.geometry.ephemeris.lean` at the ground of some pixels of an image.

        Args:
            ground: Earth-fixed km, shaped (..., 3).
            pixels: The (row, column) of each point in that image, shaped (..., 2).
            shape: That image's rows and columns.
        """
        lines = np.zeros(ground.shape[:-1])
        if self.ephemeris.is_scanner:
            lines = self.navigation.find_like(ground, pixels, shape)[..., 0]
        return self.lean_at(ground, lines)

    def lean_at(self, ground: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Do the same for ground that is known to be seen from some lines of the navigation."""
        return lean(ground, self.ephemeris.at(lines))
