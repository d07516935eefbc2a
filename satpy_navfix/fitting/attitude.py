"""The physical model: the satellite's clock, attitude and orbit.

The body axes are forward, right and down, and the angles turn right-handedly about them. A geostationary satellite
faces east. The model works on the reader's own lines of sight, so it is a difference to the reader's geolocation,
and keeps whatever yaw steering or nadir convention went into that.
"""

from functools import cached_property

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation, to_pixel_steps
from satpy_navfix.geometry.viewer import Viewer

# Clock and pitch look almost alike. These priors give the clock whatever the matches cannot tell apart.
SCANNER = {"clock_s": 30.0, "roll_mrad": 15.0, "pitch_mrad": 3.0, "yaw_mrad": 8.0}
SCANNER_EXTRAS = {
    "cross_track_km": 5.0,
    "height_km": 2.0,
    "clock_drift_s": 0.3,
    "roll_drift_mrad": 1.5,
    "yaw_drift_mrad": 1.5,
    "cross_track_drift_km": 4.0,
}
POINTING = {"roll_mrad": 5.0, "pitch_mrad": 5.0, "yaw_mrad": 3.0}
POINTING_EXTRAS = {"roll_drift_mrad": 0.2, "pitch_drift_mrad": 0.2}
# The priors of a scanner's drift are for a pass this long. A shorter one has less time to drift.
_LONG_PASS_S = 600
_EFFECTS = ("clock_s", "roll_mrad", "pitch_mrad", "yaw_mrad", "cross_track_km", "height_km")


class Attitude:
    """The terms named in ``priors``. A drift is the change from the middle line to the last."""

    name = "attitude"
    is_linear = False

    def __init__(self, navigation: Navigation, viewer: Viewer, priors: dict[str, float]) -> None:
        self._navigation, self._viewer, self._priors = navigation, viewer, priors
        self.terms, self.prior = tuple(priors), np.array(list(priors.values()))
        self._effects = [_EFFECTS.index(term.replace("_drift", "")) for term in priors]
        self._drifts = np.array(["_drift" in term for term in priors])
        if viewer.seconds_per_line is not None:
            self.prior[self._drifts] *= min(abs(viewer.seconds_per_line) * navigation.shape[0] / _LONG_PASS_S, 1)

    def without(self, terms: set[str]) -> "Attitude":
        """Return the model with fewer terms."""
        return Attitude(
            self._navigation, self._viewer, {term: size for term, size in self._priors.items() if term not in terms}
        )

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter."""
        ground, satellite, axes = self._geometry(pixels)
        sight, up = ground - satellite, earth.vertical(ground)
        moves = np.concatenate([1e-3 * np.cross(axes, sight[:, None]), axes[:, 1:2], -axes[:, 2:]], 1)
        # A moved line of sight meets the ground further along itself.
        moves -= sight[:, None] * (earth.dot(moves, up[:, None]) / earth.dot(sight, up)[:, None])[..., None]
        steps = to_pixel_steps(self._navigation.jacobian(pixels)[:, None], moves)
        clock = np.broadcast_to([1 / (self._viewer.seconds_per_line or np.inf), 0], (len(pixels), 1, 2))
        effects = np.concatenate([clock, steps], 1)[:, self._effects]
        return np.nan_to_num(effects * self._ramps(pixels)[..., None]).swapaxes(1, 2)

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement, or NaN where a line of sight misses the Earth."""
        amounts = (self._ramps(pixels) * parameters) @ np.eye(len(_EFFECTS))[self._effects]
        timed = pixels + amounts[:, :1] * [1 / (self._viewer.seconds_per_line or np.inf), 0]
        ground, satellite, axes = self._geometry(timed)
        turn = 1e-3 * np.einsum("na,nai->ni", amounts[:, 1:4], axes)
        swing = np.cross(turn, ground - satellite)
        sight = ground - satellite + swing + np.cross(turn, swing) / 2
        satellite = satellite + amounts[:, 4:5] * axes[:, 1] - amounts[:, 5:] * axes[:, 2]
        return self._navigation.find(earth.intersect(satellite, sight), timed) - pixels

    def _ramps(self, pixels: np.ndarray) -> np.ndarray:
        progress = (2 * pixels[:, :1] / self._navigation.shape[0] - 1) * np.sign(self._viewer.seconds_per_line or 1)
        return np.where(self._drifts, progress, 1.0)

    def _geometry(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        axes = np.stack([np.interp(pixels[:, 0], self._viewer.lines, part) for part in self._axes.reshape(-1, 9).T], -1)
        return self._navigation.locate(pixels), self._viewer.at(pixels[:, 0]), axes.reshape(-1, 3, 3)

    @cached_property
    def _axes(self) -> np.ndarray:
        positions, lines = self._viewer.positions, self._viewer.lines
        down = -earth.vertical(positions)
        if self._viewer.seconds_per_line is None:
            forward = np.cross(down, [0, 0, 1])
        else:
            # The mirror turns about the normal of the scan plane, whether or not the satellite steers its yaw.
            left, right = (
                self._navigation.locate(np.stack([lines, np.full_like(lines, col)], -1))
                for col in np.array([0.2, 0.8]) * self._navigation.shape[1]
            )
            motion = np.gradient(positions, axis=0) * np.sign(self._viewer.seconds_per_line)
            normal = np.cross(right - left, down)
            forward = np.where(np.isfinite(normal), normal * np.sign(earth.dot(normal, motion))[:, None], motion)
        forward = earth.unit(forward)
        return np.stack([forward, np.cross(down, forward), down], 1)
