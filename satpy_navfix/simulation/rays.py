"""Ray casting for the simulator, kept apart from the matcher's geometry so that they cannot share a mistake."""

import numpy as np

_A_KM, _FLATTENING = 6378.137, 1 / 298.257223563


def hit(origin: np.ndarray, direction: np.ndarray, height_km: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the longitude and latitude at which rays come down to a height. Vectors are on the first axis."""
    stretch = 1 / (1 - _FLATTENING) ** 2
    (x, y, z), (u, v, w) = origin, direction
    a, b = u * u + v * v + stretch * w * w, x * u + y * v + stretch * z * w
    with np.errstate(invalid="ignore"):
        distance = -(b + np.sqrt(b * b - a * (x * x + y * y + stretch * z * z - (_A_KM + height_km) ** 2))) / a
    x, y, z = x + distance * u, y + distance * v, z + distance * w
    return np.degrees([np.arctan2(y, x), np.arctan(stretch * z / np.sqrt(x * x + y * y))])


def look(axes: np.ndarray, body: np.ndarray, angles: np.ndarray | None = None) -> np.ndarray:
    """Turn directions in the body frame (forward, right, down) into Earth-fixed ones.

    ``axes`` is shaped (rows, 3 body axes, 3), ``body`` (3, rows or 1, columns) and ``angles``, the roll, pitch and
    yaw in radians, (rows, 3).
    """
    if angles is not None:
        from scipy.spatial.transform import Rotation

        axes = Rotation.from_euler("xyz", angles).as_matrix().swapaxes(1, 2) @ axes
    return np.moveaxis(axes.swapaxes(1, 2) @ np.moveaxis(body, 0, 1), 1, 0)
