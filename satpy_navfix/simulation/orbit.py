"""Orbits for the simulator."""

import datetime as dt

import numpy as np
from pyorbital.astronomy import gmst
from pyorbital.orbital import Orbital

_INCLINATION = 98.7


def tle_over(lon: float, lat: float, time: dt.datetime, ascending: bool) -> tuple[str, str]:
    """Return the TLE of an imaginary NOAA-like satellite that passes over a point at a time."""
    tilt = np.radians(_INCLINATION)
    along = np.arcsin(np.clip(np.sin(np.radians(lat)) / np.sin(tilt), -1, 1))
    along = along if ascending else np.pi - along
    node = gmst(time) + np.radians(lon) - np.arctan2(np.cos(tilt) * np.sin(along), np.cos(along))
    day = (time - dt.datetime(time.year, 1, 1)) / dt.timedelta(days=1) + 1
    lines = (
        f"1 99999U 00001A   {time.year % 100:02d}{day:012.8f}  .00000000  00000-0  00000-0 0  999",
        f"2 99999 {_INCLINATION:8.4f} {np.degrees(node) % 360:8.4f} 0010000   0.0000 {np.degrees(along) % 360:8.4f} "
        "14.12500000    1",
    )
    first, second = (line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10) for line in lines)
    return first, second


def flight(
    tle: tuple[str, str], start: dt.datetime, seconds: np.ndarray, steering: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return Earth-fixed positions, and the body axes forward, right and down. ``steering`` is 1 for yaw steering."""
    times = np.datetime64(start, "us") + (seconds * 1e6).astype("timedelta64[us]")
    position, velocity = Orbital("simulated", line1=tle[0], line2=tle[1]).get_position(times, normalize=False)
    velocity = velocity - steering * np.cross([0, 0, 7.292115e-5], position, axisb=0, axisc=0)
    down = -position / np.linalg.norm(position, axis=0)
    right = np.cross(down, velocity, axis=0)
    right /= np.linalg.norm(right, axis=0)
    x, y, z = np.stack([position, np.cross(right, down, axis=0), right, down], 1)
    cos, sin = np.cos(gmst(times)), np.sin(gmst(times))
    fixed = np.stack([cos * x + sin * y, cos * y - sin * x, z], -1)
    return fixed[0], fixed[1:].swapaxes(0, 1)
