"""The physical terms: the satellite's clock, attitude and orbit, and the width of its scan.

The body axes are forward, right and down, and the angles turn right-handedly about them. A geostationary satellite
faces east. The model works on the reader's own lines of sight, so it is a difference to the reader's geolocation,
and keeps whatever yaw steering or nadir convention went into that.
"""

from functools import cached_property

import numpy as np

from satpy_navfix.fitting.shapes import FREE, Term
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import Ephemeris
from satpy_navfix.geometry.navigation import Navigation, to_pixel_steps

# Each term's typical size and family. Clock and pitch look almost alike, so the clock is free, and takes what the
# matches cannot tell apart.
_SCANNER = {
    "clock_s": (FREE, None),
    "roll_mrad": (15.0, None),
    "pitch_mrad": (1.5, "pitch"),
    "yaw_mrad": (6.0, "yaw"),
    "yaw_steering": (0.002, "steering"),
    "cross_track_km": (0.6, "secondary"),
    "height_km": (0.4, "secondary"),
    "scale_permille": (0.4, "secondary"),
    "clock_drift_s": (0.04, "secondary"),
    "roll_drift_mrad": (0.25, "secondary"),
    "yaw_drift_mrad": (0.8, "secondary"),
    "cross_track_drift_km": (0.4, "secondary"),
    "height_drift_km": (0.4, "secondary"),
}
_STEERING = list(_SCANNER).index("yaw_steering")
# An inclined orbit turns the image by as large an angle as it carries the satellite from the equator.
_GEOSTATIONARY = {
    "roll_mrad": (0.2, "pointing"),
    "pitch_mrad": (0.2, "pointing"),
    "yaw_mrad": (0.35, "secondary"),
    "longitude_deg": (0.06, "secondary"),
    "latitude_deg": (0.02, "secondary"),
    "scale_permille": (0.05, "secondary"),
    "roll_drift_mrad": (0.003, "secondary"),
    "pitch_drift_mrad": (0.003, "secondary"),
}
# The sizes of a scanner's drift are for a pass this long. A shorter one has less time to drift.
LONG_PASS_S = 600
# Added to an angle that divides.
_NO_ANGLE = 1e-30
_CLOCK, _TURN, _MOVE, _SCALE, _ORBIT = 0, slice(1, 4), slice(4, 6), 6, slice(7, 9)
_EFFECTS = (
    "clock_s",
    *("roll_mrad", "pitch_mrad", "yaw_mrad"),
    *("cross_track_km", "height_km"),
    "scale_permille",
    *("longitude_deg", "latitude_deg"),
)


class Attitude:
    """The terms that suit an ephemeris. A drift is the change from the middle line to the last.

    With ``free_pointing``, a geostationary imager's roll and pitch stand in for a shift.
    """

    def __init__(self, navigation: Navigation, ephemeris: Ephemeris, free_pointing: bool = False) -> None:
        self._navigation, self._ephemeris, self.seconds_per_line = (
            navigation,
            ephemeris,
            ephemeris.seconds_per_line or 0.0,
        )
        sizes = dict(_SCANNER if ephemeris.is_scanner else _GEOSTATIONARY)
        if free_pointing and not ephemeris.is_scanner:
            sizes |= {"roll_mrad": (FREE, None), "pitch_mrad": (FREE, None)}
        length = (
            1.0
            if ephemeris.seconds_per_line is None
            else abs(ephemeris.seconds_per_line) * navigation.shape[0] / LONG_PASS_S
        )
        self.terms = [
            Term(name, np.array([size * (min(length, 1) if "_drift" in name else 1)]), family)
            for name, (size, family) in sizes.items()
        ]
        self._effects = [_EFFECTS.index(name.replace("_drift", "").replace("steering", "mrad")) for name in sizes]
        self._to_effects = np.eye(len(_EFFECTS))[self._effects]
        self._is_drift = np.array(["_drift" in name for name in sizes])
        self._lines_per_second = np.array([1 / (ephemeris.seconds_per_line or np.inf), 0])

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each term, at pixels that show the ground of ``nominal`` ones."""
        ground, satellite, axes = self._geometry(nominal)
        sight, up = ground - satellite, earth.vertical(ground)
        moves = np.concatenate(
            [
                1e-3 * earth.cross(axes, sight[:, None]),
                axes[:, 1:] * [[1], [-1]],
                1e-3 * earth.cross(_off_nadir(sight, axes), sight)[:, None],
                np.radians(earth.cross(_orbit_axes(axes), ground[:, None])),
            ],
            1,
        )
        # A moved line of sight meets the ground further along itself.
        moves -= sight[:, None] * (earth.dot(moves, up[:, None]) / earth.dot(sight, up)[:, None])[..., None]
        steps = to_pixel_steps(self._navigation.jacobian(nominal)[:, None], moves)
        effects = np.concatenate([np.broadcast_to(self._lines_per_second, (len(pixels), 1, 2)), steps], 1)
        return np.nan_to_num(effects[:, self._effects] * self._courses(pixels, nominal)[..., None]).swapaxes(1, 2)

    def moved(self, values: np.ndarray, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the ``nominal`` pixels as the terms move them, or NaN where a line of sight misses the Earth."""
        timed, to_amounts = nominal, values[:, None] * self._to_effects
        if self._ephemeris.is_scanner:
            timed = nominal + (self._courses(pixels, nominal) @ to_amounts[:, _CLOCK, None]) * self._lines_per_second
        amounts = self._courses(pixels, timed) @ to_amounts
        ground, satellite, axes = self._geometry(timed)
        sight = _turned(ground - satellite, 1e-3 * amounts[:, [_SCALE]] * _off_nadir(ground - satellite, axes))
        sight = _turned(sight, 1e-3 * np.einsum("na,nai->ni", amounts[:, _TURN], axes))
        satellite = satellite + np.einsum("na,nai->ni", amounts[:, _MOVE] * [1, -1], axes[:, 1:])
        if not self._ephemeris.is_scanner:
            swing = np.radians(np.einsum("na,nai->ni", amounts[:, _ORBIT], _orbit_axes(axes)))
            satellite, sight = _turned(satellite, swing), _turned(sight, swing)
        return self._navigation.find(earth.intersect(satellite, sight), timed)

    def _courses(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the multiple of each term that acts on each pixel."""
        progress = (2 * pixels[:, 0] + 1) / self._navigation.shape[0] - 1
        courses = np.where(self._is_drift, progress[:, None] * np.sign(self._ephemeris.seconds_per_line or 1), 1)
        if self._ephemeris.is_scanner:
            courses[:, _STEERING] = np.interp(nominal[:, 0], self._ephemeris.lines, self._steering_mrad)
        return courses

    def _geometry(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        axes = self._ephemeris.interpolated(self._axes.reshape(-1, 9), pixels[:, 0])
        return self._navigation.locate(pixels), self._ephemeris.at(pixels[:, 0]), axes.reshape(-1, 3, 3)

    @cached_property
    def _velocities(self) -> np.ndarray:
        assert self._ephemeris.seconds_per_line is not None
        return np.gradient(self._ephemeris.positions, self._ephemeris.lines * self._ephemeris.seconds_per_line, axis=0)

    @cached_property
    def _steering_mrad(self) -> np.ndarray:
        """The yaw that turns a satellite from its course in space to its course over the ground, as Metop does."""
        in_space = self._velocities + np.cross([0, 0, earth.SPIN_RAD_S], self._ephemeris.positions)
        return 1e3 * earth.dot(earth.cross(earth.unit(in_space), earth.unit(self._velocities)), self._axes[:, 2])

    @cached_property
    def _axes(self) -> np.ndarray:
        positions, lines = self._ephemeris.positions, self._ephemeris.lines
        down = -earth.vertical(positions)
        if self._ephemeris.seconds_per_line is None:
            forward = np.cross(down, [0, 0, 1])
        else:
            # The mirror turns about the normal of the scan plane, whether or not the satellite steers its yaw.
            left, right = (
                self._navigation.locate(np.stack([lines, np.full_like(lines, col)], -1))
                for col in np.array([0.2, 0.8]) * (self._navigation.shape[1] - 1)
            )
            normal, motion = earth.cross(right - left, down), self._velocities
            forward = np.where(np.isfinite(normal), normal * np.sign(earth.dot(normal, motion))[:, None], motion)
        forward = earth.unit(forward)
        return np.stack([forward, earth.cross(down, forward), down], 1)


def _off_nadir(sight: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the rotation vector from the nadir to each line of sight."""
    normal = earth.cross(axes[:, 2], earth.unit(sight))
    sine = np.minimum(earth.length(normal) + _NO_ANGLE, 1)
    return normal * (np.arcsin(sine) / sine)[:, None]


def _orbit_axes(axes: np.ndarray) -> np.ndarray:
    """Return the axes through the Earth's centre that carry a geostationary satellite east and north."""
    return np.stack([np.broadcast_to([0.0, 0, 1], axes[:, 0].shape), -axes[:, 0]], 1)


def _turned(vectors: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """Rotate vectors by rotation vectors, after Rodrigues."""
    angle = earth.length(turn)[:, None] + _NO_ANGLE
    swing = earth.cross(axis := turn / angle, vectors)
    return vectors + np.sin(angle) * swing + (1 - np.cos(angle)) * earth.cross(axis, swing)
