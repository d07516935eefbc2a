"""A satellite's flight, and the axes that it points its scanner by. Times are Unix seconds."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from pyorbital.astronomy import gmst
from sgp4.api import Satrec

from satpy_navfix.geometry import earth

_UNIX_EPOCH_JULIAN = 2440587.5
_SPIN = np.array([0, 0, earth.SPIN_RAD_S])
_SAME_ORBIT_KM = 30.0


def fly(tle: Sequence[str], seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Propagate an orbit with SGP4.

    Args:
        tle: The two lines of an element set.
        seconds: Unix times, shaped (n,).

    Returns:
        Positions in km and inertial velocities in km/s, both on Earth-fixed axes and shaped (n, 3). They are NaN
        where SGP4 fails.
    """
    failed, *vectors = Satrec.twoline2rv(*tle).sgp4_array(np.full(len(seconds), _UNIX_EPOCH_JULIAN), seconds / 86400)
    angles = np.where(failed, np.nan, gmst((1e6 * seconds).astype("datetime64[us]")))
    return _about_the_pole(vectors[0], -angles), _about_the_pole(vectors[1], -angles)


def coast(position: np.ndarray, ground_velocity: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for a circular orbit, some seconds from an Earth-fixed position and velocity."""
    forward = ground_velocity + np.cross(_SPIN, position)
    forward -= earth.unit(position) * earth.dot(forward, earth.unit(position))
    rate = earth.length(forward) / earth.length(position)
    cos, sin = np.cos(rate * seconds)[:, None], np.sin(rate * seconds)[:, None]
    spun = -earth.SPIN_RAD_S * seconds
    return _about_the_pole(cos * position + sin * forward / rate, spun), _about_the_pole(
        cos * forward - sin * rate * position, spun
    )


def body_axes(positions: np.ndarray, velocities: np.ndarray, steers: bool, geodetic: bool) -> np.ndarray:
    """Return the satellite's axes at zero attitude.

    Args:
        positions: As :func:`fly` gives them, shaped (n, 3).
        velocities: Likewise.
        steers: Whether it steers its yaw, and so faces along its track on the ground.
        geodetic: Whether down is normal to the ellipsoid. Otherwise it points to the Earth's centre.

    Returns:
        Earth-fixed unit vectors forward, right and down, shaped (n, 3 axes, 3).
    """
    down = -earth.unit(positions)
    for _ in range(3 * geodetic):
        down = -earth.vertical(earth.intersect(positions, down))
    right = earth.unit(np.cross(down, velocities - steers * np.cross(_SPIN, positions)))
    return np.stack([np.cross(right, down), right, down], 1)


def level_sights(
    positions: np.ndarray, velocities: np.ndarray, own: np.ndarray | slice, ground: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the :func:`body_axes` in which a geolocation's lines of sight are most nearly level and still.

    Args:
        positions: As :func:`fly` gives them, shaped (n, 3).
        velocities: Likewise.
        own: Those of them at which the ground is known.
        ground: The scans that were seen from there, in Earth-fixed km, shaped (scans, columns, 3).

    Returns:
        The axes at every position, and the unit lines of sight in them, shaped like ``ground``.
    """
    sights = earth.unit(ground - positions[own, None])
    each = [body_axes(positions, velocities, *way) for way in product((False, True), repeat=2)]

    def unlevel(choice: tuple[np.ndarray, np.ndarray]) -> float:
        body = choice[1]
        return float(np.nanmean(body[..., 0] ** 2) + np.nanmean((body - np.nanmean(body, 0)) ** 2))

    return min(((axes, sights @ axes[own].swapaxes(1, 2)) for axes in each), key=unlevel)


def seconds_ahead(first: Sequence[str], second: Sequence[str], time: float) -> float:
    """Return how many seconds the first TLE is ahead of the second at a Unix time, or 0 if their orbits differ."""
    (ours, _), (theirs, velocity) = (np.squeeze(fly(tle, np.array([time]))) for tle in (first, second))
    apart = ours - theirs
    is_one_orbit = earth.length(np.cross(apart, earth.unit(velocity))) < _SAME_ORBIT_KM and ours @ theirs > 0
    return float(apart @ velocity / (velocity @ velocity)) if is_one_orbit else 0.0


def _about_the_pole(vectors: np.ndarray, angles: np.ndarray) -> np.ndarray:
    turned = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles)
    return np.stack([turned.real, turned.imag, vectors[:, 2]], -1)
