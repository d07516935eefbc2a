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
# A usual sun-synchronous orbit.
_USUAL_HEIGHT_KM, _USUAL_INCLINATION, _USUAL_RAD_S = 830.0, np.radians(98.7), 2 * np.pi / 6090
# The half width of a wide swath, with a margin, as an angle at the Earth's centre.
_HALF_SWATH = 1650 / earth.MEAN_RADIUS_KM
_TRACKS = 6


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


def possible_tracks(ground: np.ndarray) -> np.ndarray:
    """Return the poles, shaped (tracks, 3), of a few usual orbits' tracks whose swath holds all of some ground."""
    if not len(ground):
        return np.empty((0, 3))
    nodes, middle = np.radians(np.arange(0, 360, 0.25)), ground.sum(0)
    sine, cosine = np.sin(_USUAL_INCLINATION), np.cos(_USUAL_INCLINATION)
    poles = np.c_[sine * np.sin(nodes), -sine * np.cos(nodes), np.full(len(nodes), cosine)]
    # The Earth's spin turns the track where it passes the ground.
    abeam = earth.unit(middle - poles * (poles @ middle)[:, None])
    motion = earth.cross(_USUAL_RAD_S * poles - [0, 0, earth.SPIN_RAD_S], abeam)
    poles = earth.unit(earth.cross(abeam, motion))
    poles = poles[np.abs(poles @ earth.unit(ground).T).max(1) < np.sin(_HALF_SWATH)]
    return poles[np.linspace(0, len(poles) - 1, min(len(poles), _TRACKS)).astype(int)]


def roll_beyond_nadir(ground: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Return how much further than the nadir a roll of 1 mrad moves some ground, in km, shaped (tracks, n, 3)."""
    up, radius, orbit = earth.unit(ground), earth.MEAN_RADIUS_KM, earth.MEAN_RADIUS_KM + _USUAL_HEIGHT_KM
    sines = poles @ up.T
    cosines = np.cos(np.minimum(np.abs(np.arcsin(sines)), _HALF_SWATH))
    km = (radius**2 + orbit**2 - 2 * radius * orbit * cosines) / (orbit * cosines - radius) - _USUAL_HEIGHT_KM
    return 1e-3 * km[..., None] * (poles[:, None] - sines[..., None] * up)
