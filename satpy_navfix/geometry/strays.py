"""Mend the faults that a reader's interpolation or a wrong date has left in some columns of a geolocation."""

from collections.abc import Sequence

import numpy as np

from satpy_navfix.geometry import earth, orbit

_DAY_S = 86400.0


def mend_scans(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Put points that lie far from both their neighbours, as they may at the date line, back on their scan.

    Args:
        lon: Degrees east, or NaN, shaped (rows, columns).
        lat: Degrees north, of the same shape.

    Returns:
        The longitudes and latitudes, which are copies if any was mended. Then a mask of the rows that may hold stray
        pixels, also between these columns.
    """
    with np.errstate(invalid="ignore"):
        leaps: np.ndarray = np.count_nonzero((np.abs(np.diff(lon)) > 5) | (np.abs(np.diff(lat)) > 5), axis=1) > 0
    if not len(rows := np.flatnonzero(leaps)):
        return lon, lat, leaps
    ground = earth.to_cartesian(lon[rows], lat[rows])
    steps = np.nan_to_num(earth.length(np.diff(ground, axis=1)))
    usual = np.take_along_axis(np.sort(steps), -1 - np.count_nonzero(steps, axis=1, keepdims=True) // 2, 1)
    # A scanner's pixels grow by a factor of six towards the edge, and those of a disc by about ten.
    is_leap = np.pad(steps > 20 * usual, ((0, 0), (1, 1)), "edge")
    if not (is_stray := is_leap[:, :-1] & is_leap[:, 1:]).any():
        return lon, lat, np.zeros_like(leaps)
    from scipy.interpolate import CubicSpline  # It is slow to import, and few scenes need it.

    lon, lat = lon.astype(float), lat.astype(float)
    for row, points, stray in zip(rows, ground, is_stray, strict=True):
        sound = np.flatnonzero(~stray & np.isfinite(points[:, 0]))
        if stray.any():
            mended = CubicSpline(sound, points[sound])(np.flatnonzero(stray)) if len(sound) > 3 else np.full(3, np.nan)
            lon[row, stray], lat[row, stray] = earth.to_lonlat(mended)
    return lon, lat, leaps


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
