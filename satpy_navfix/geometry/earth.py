"""The WGS84 ellipsoid. Positions are Earth-fixed Cartesian kilometres on the last axis."""

import numpy as np
from pyorbital.astronomy import gmst, sun_ra_dec

EQUATORIAL_KM = 6378.137
POLAR_KM = 6356.752314
MEAN_RADIUS_KM = 6371.0
GEOSTATIONARY_RADIUS_KM = 42164.0
GRAVITY_KM3_S2 = 398600.44
SPIN_RAD_S = 7.292115e-5
_AXES = np.array([EQUATORIAL_KM, EQUATORIAL_KM, POLAR_KM])
_SQUASH = (POLAR_KM / EQUATORIAL_KM) ** 2


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the scalar product along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the vector product along the last axis, in a third of NumPy's time."""
    a, b, c, x, y, z = first[..., 0], first[..., 1], first[..., 2], second[..., 0], second[..., 1], second[..., 2]
    return _vectors(b * z - c * y, c * x - a * z, a * y - b * x)


def _vectors(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Do as ``np.stack``, whose checks take longer than the work on a few hundred points."""
    vectors = np.empty((*x.shape, 3), x.dtype)
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, y, z
    return vectors


def length(vectors: np.ndarray) -> np.ndarray:
    """Return the length along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Return the vectors scaled to length 1, or NaN where they have none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / length(vectors)[..., None]


def is_located(lon: np.ndarray, lat: np.ndarray, *, zero_is_fill: bool = False) -> np.ndarray:
    """Tell real coordinates from NaN, infinity and fill values. Readers of swaths fill lost lines with 0° E, 0° N."""
    in_range = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    return in_range & ((lon != 0) | (lat != 0)) if zero_is_fill else in_range


def wrap_degrees(angle: np.ndarray) -> np.ndarray:
    """Bring angles into -180 to 180."""
    return angle - 360 * np.rint(angle / 360)


def to_cartesian(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return points on the ellipsoid for geodetic degrees, or NaN where there are none.

    Args:
        lon: Degrees east, from -360 to 360, of any shape.
        lat: Degrees north, of the same shape.

    Returns:
        Kilometres, shaped (..., 3). x points to 0° E, y to 90° E, and z to the north pole.
    """
    located = is_located(lon, lat)
    lon, lat = (np.radians(np.where(located, angle, np.nan), dtype=float) for angle in (lon, lat))
    sine = np.sin(lat)
    radius = EQUATORIAL_KM / np.sqrt(1 - (1 - _SQUASH) * sine**2)
    ring = radius * np.cos(lat)
    return _vectors(ring * np.cos(lon), ring * np.sin(lon), radius * _SQUASH * sine)


def with_vertical(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the points on the ellipsoid whose upward normals have these directions."""
    radius = EQUATORIAL_KM / np.sqrt(x * x + y * y + _SQUASH * z * z)
    return _vectors(radius * x, radius * y, radius * _SQUASH * z)


def to_lonlat(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return geodetic degrees for points on or within a few kilometres of the ellipsoid.

    Args:
        points: Kilometres, shaped (..., 3).

    Returns:
        Degrees east, from -180 to 180, and degrees north, each shaped (...).
    """
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, _SQUASH * np.sqrt(x * x + y * y)))


def onto_surface(points: np.ndarray) -> np.ndarray:
    """Move points radially onto the ellipsoid."""
    return points / length(points / _AXES)[..., None]


def vertical(points: np.ndarray) -> np.ndarray:
    """Return the upward unit normal."""
    return unit(points / _AXES**2)


def east_north(points: np.ndarray) -> np.ndarray:
    """Return the unit vectors east and north, on a new axis before the last.

    Args:
        points: On the ellipsoid, shaped (..., 3).

    Returns:
        Shaped (..., 2, 3), east first. They are NaN at a pole.
    """
    up = vertical(points)
    east = unit(np.cross([0, 0, 1], up))
    return np.stack([east, np.cross(up, east)], -2)


def intersect(origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return where rays first meet the ellipsoid, or NaN where they miss.

    Args:
        origin: Points outside the ellipsoid, in km, shaped (..., 3).
        direction: Vectors of any length that point away from the origin. They broadcast with it.

    Returns:
        Kilometres, shaped (..., 3).
    """
    start, step = origin / _AXES, direction / _AXES
    square, half = dot(step, step), dot(start, step)
    with np.errstate(invalid="ignore"):
        distance = (-half - np.sqrt(half**2 - square * (dot(start, start) - 1))) / square
    return origin + np.where(distance > 0, distance, np.nan)[..., None] * direction


def sun_direction(time: np.datetime64 | np.ndarray) -> np.ndarray:
    """Return the Earth-fixed unit vector towards the sun at times in UTC, shaped (3, ...)."""
    ascension, declination = sun_ra_dec(time)
    lon = ascension - gmst(time)
    return np.array([np.cos(declination) * np.cos(lon), np.cos(declination) * np.sin(lon), np.sin(declination)])
