"""Where each place on a map of one pass was seen from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.orbit import fly

# A stated time may be rough, or be that of the pass's first line only.
_MARGIN_S, _STEP_S = 900.0, 10.0
# A longer flight passes some places twice.
_LONGEST_S = 1800.0
# No scanner sees ground that is further from its satellite.
_FURTHEST_KM = 2300.0


@dataclass(frozen=True, eq=False)
class MappedPass:
    """A satellite's ``positions`` in km and its inertial ``velocities``, at even times, on Earth-fixed axes."""

    positions: np.ndarray
    velocities: np.ndarray

    @classmethod
    def of(cls, tle: Sequence[str], start: float, end: float, ground: np.ndarray) -> "MappedPass | None":
        """Fly an orbit between two Unix times. Return None unless it sees all of some ``ground``, shaped (n, 3)."""
        if not (0 <= end - start < _LONGEST_S and len(ground)):
            return None
        try:
            flight = cls(*fly(tle, np.arange(start - _MARGIN_S, end + _MARGIN_S, _STEP_S)))
        except (ValueError, TypeError):
            return None
        return flight if (earth.length(flight.over(ground)[0] - ground) < _FURTHEST_KM).all() else None

    def over(self, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the position and the velocity at which the scan crossed some ground. All are shaped (..., 3)."""
        last = len(self.positions) - 1
        places = np.full(ground.shape[:-1], last / 2)
        for _ in range(5):
            before = np.minimum(places.astype(int), last - 1)
            share = (places - before)[..., None]
            position, velocity = (
                (1 - share) * part[before] + share * part[before + 1] for part in (self.positions, self.velocities)
            )
            ahead = np.arctan2(earth.dot(ground, earth.unit(velocity)), earth.dot(ground, earth.unit(position)))
            seconds = np.nan_to_num(ahead) * earth.length(position) / earth.length(velocity)
            places = np.clip(places + np.nan_to_num(seconds) / _STEP_S, 0, last)
        return position, velocity

    def footprint_growth(self, ground: np.ndarray) -> np.ndarray:
        """Return how many times wider than at the nadir a pixel of the scan is at some ground, shaped (..., 3)."""
        satellite = self.over(ground)[0]
        sight, height = satellite - ground, earth.length(satellite) - earth.length(ground)
        return earth.dot(sight, sight) / (height * earth.dot(sight, earth.vertical(ground)))
