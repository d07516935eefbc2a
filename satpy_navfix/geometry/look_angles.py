"""The directions in which the sun and the satellite stand, seen from the ground."""

import numpy as np

from satpy_navfix.geometry import earth


def look_angles(lon: np.ndarray, lat: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the zenith angle, and the azimuth clockwise from north, in degrees and shaped (2, ...).

    Args:
        lon: Geodetic degrees east, of any shape.
        lat: Geodetic degrees north, of the same shape.
        direction: Earth-fixed vectors of any length, which broadcast to (..., 3).
    """
    lon, lat = np.radians(lon, dtype=np.float32), np.radians(lat, dtype=np.float32)
    x, y, z = np.moveaxis(direction.astype(np.float32), -1, 0)
    outward, east = np.cos(lon) * x + np.sin(lon) * y, np.cos(lon) * y - np.sin(lon) * x
    up, north = np.cos(lat) * outward + np.sin(lat) * z, np.cos(lat) * z - np.sin(lat) * outward
    return np.degrees([np.arctan2(np.sqrt(east**2 + north**2), up), np.arctan2(east, north)])


def sun_directions(seconds: np.ndarray) -> np.ndarray:
    """Return Earth-fixed unit vectors towards the sun, shaped (..., 3), at Unix times within a few hours."""
    # The sun's course is smooth, so the ephemeris is needed only once a minute.
    nodes = np.arange(np.floor(np.nanmin(seconds)), np.nanmax(seconds) + 61, 60)
    parts = earth.sun_direction(nodes.astype("M8[s]"))
    return np.stack([np.interp(seconds, nodes, part) for part in parts], -1)
