"""Mend the faults that a reader's interpolation or a wrong date has left in some columns of a geolocation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import Legendre, legvander
from scipy.ndimage import binary_dilation, binary_propagation, maximum_filter1d

from satpy_navfix.geometry import earth, orbit

_DAY_S = 86400.0
# From its smooth scan, a sound position lies this near. Terrain moves none as far as a leap does.
_SOUND_KM, _LEAP_KM = 0.5, 12.0
# A mended position that may be further out is taken away.
_MENDED_KM = 2.0
# A row with fewer surveyed points, as at the top of a disc, is not judged.
_FEWEST_POINTS = 24


class StrayNodes(NamedTuple):
    """Where single positions are stray.

    Attributes:
        rows: A mask of the rows that may hold some, also between the columns that were surveyed, shaped (rows,).
        is_rough: A mask of the surveyed points that were replaced, shaped (rows, columns).
        is_unknown: A mask of those among them whose new position their sound neighbours do not confirm.
    """

    rows: np.ndarray
    is_rough: np.ndarray
    is_unknown: np.ndarray


def mend_scans(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, StrayNodes]:
    """Put points that leave their scan, as they may at the date line and near a pole, back on it.

    Args:
        lon: Degrees east, or NaN, shaped (rows, columns).
        lat: Degrees north, of the same shape.

    Returns:
        The longitudes and latitudes, which are copies if any was mended. Then the places of those.
    """
    with np.errstate(invalid="ignore"):
        leaps = ((np.abs(np.diff(lon)) > 5) | (np.abs(np.diff(lat)) > 5)).any(1)
    rows = np.flatnonzero(leaps & (np.isfinite(lon).sum(1) > _FEWEST_POINTS))
    steps, is_rough = np.diff(earth.to_cartesian(lon[rows], lat[rows]), axis=1), np.zeros(lon.shape, bool)
    if not (earth.dot(steps[:, 1:], steps[:, :-1]) < 0).any():
        # No scan turns back on itself, so the reader has allowed for the date line.
        return lon, lat, StrayNodes(np.zeros(len(lon), bool), is_rough, is_rough)
    ground = earth.to_cartesian(lon, lat)
    scans, doubts_km = _smooth_scans(ground, rows)
    misses_km, along_the_scan = np.nan_to_num(earth.length(ground[rows] - scans)), np.ones((1, 3), bool)
    # A spline ripples on both sides of a leap.
    is_off = binary_dilation(
        misses_km > np.maximum(_SOUND_KM, 4 * np.median(misses_km, 1, keepdims=True)), along_the_scan, 2
    )
    is_rough[rows] = binary_propagation(misses_km > _LEAP_KM, along_the_scan, is_off) & np.isfinite(lon[rows])
    is_unknown, ground[rows] = is_rough.copy(), scans
    is_unknown[rows] &= doubts_km > _MENDED_KM
    lon, lat = np.where(is_rough, earth.to_lonlat(ground), [lon, lat])
    return lon, lat, StrayNodes(np.asarray(leaps), is_rough, is_unknown)


def _smooth_scans(ground: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit some rows of ground points, shaped (rows, columns, 3), each to its own smooth parts.

    A scan is nearly an arc of a circle, and its columns are spaced on it as those of the other scans are.

    Returns:
        The fitted points, and how far each may be out in km: by its row's misfit, and by a simpler fit of the row.
    """
    ripples = np.pad(np.nan_to_num(earth.length(np.diff(ground, 4, axis=1)), nan=np.inf), ((0, 0), (2, 2)), "edge")
    weights = (1 + maximum_filter1d(ripples, 5) / _SOUND_KM) ** -6.0
    # The rate of the columns per km falls smoothly towards the edges, so it can be bridged where no scan is sound.
    rates, of_steps = np.nan_to_num(1 / (earth.length(np.diff(ground, axis=1)) + 1e-9)), weights[:, 1:] + 1e-30
    places, typical = np.arange(rates.shape[1]), np.average(rates, 0, of_steps)
    rate = Legendre.fit(places, typical, 6, w=np.sqrt(of_steps.mean(0)))(places)
    arcs = np.r_[0, np.cumsum(1 / rate)]
    points, powers, weights = np.nan_to_num(ground[rows]), legvander(2 * arcs / arcs[-1] - 1, 5), weights[rows]

    def fitted(basis: np.ndarray) -> np.ndarray:
        return basis @ np.linalg.pinv(basis * np.sqrt(weights)[..., None]) @ (points * np.sqrt(weights)[..., None])

    scans, simpler = fitted(powers), fitted(powers[:, :4])
    misfits = (earth.length(scans - points) * weights).sum(1) / (weights.sum(1) + 1e-30)
    return scans, earth.length(scans - simpler) + 2 * misfits[:, None]


def day_errors(seconds: np.ndarray) -> np.ndarray:
    """Return the seconds to add to line times that step by a day and otherwise run on, as at midnight under one date.

    The date of the line that was taken first is kept. NaN takes no part.
    """
    known = np.flatnonzero(np.isfinite(seconds))
    if len(known) < 3:
        return np.zeros(len(seconds))
    steps = np.diff(seconds[known])
    days = np.rint(steps / _DAY_S)
    # A pass of the next day does not go on within a minute of this one's end.
    errors = -_DAY_S * np.r_[0, np.cumsum(np.where(np.abs(steps - _DAY_S * days) < 60, days, 0))]
    # A median, since the very first time may be the stray one.
    first = errors[:5] if np.median(steps) >= 0 else errors[-5:]
    return np.interp(np.arange(len(seconds)), known, errors - np.sort(first)[len(first) // 2]).round(-2)


def flown_on(ground: np.ndarray, seconds: np.ndarray, is_wrong: np.ndarray, tle: Sequence[str] | None) -> np.ndarray:
    """Locate some rows anew, with the lines of sight of the nearest sound row.

    Args:
        ground: Earth-fixed km, shaped (rows, columns, 3).
        seconds: The right Unix time of each row.
        is_wrong: A mask of the rows to locate.
        tle: The orbit, if it is known.

    Returns:
        Their ground, shaped (wrong rows, columns, 3). It is NaN unless the orbit is that of the sound rows.
    """
    unknown = np.full(ground[is_wrong].shape, np.nan)
    sound = np.flatnonzero(~is_wrong & np.isfinite(ground).all((1, 2)) & np.isfinite(seconds))
    if tle is None or not len(sound):
        return unknown
    try:
        positions, velocities = orbit.fly(tle, np.nan_to_num(seconds))
    except (ValueError, TypeError):
        return unknown
    axes, sights = orbit.level_sights(positions, velocities, sound, ground[sound])
    # A scan lies across the track, to within a few degrees.
    if not np.median(np.abs(sights[..., 0])) < 0.1:
        return unknown
    nearest = np.minimum(np.searchsorted(sound, np.flatnonzero(is_wrong)), len(sound) - 1)
    return earth.intersect(positions[is_wrong, None], sights[nearest] @ axes[is_wrong])
