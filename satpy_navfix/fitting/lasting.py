"""The part of a scene's error that lasts into the next, in terms that do not depend on its pixels."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.uncertainty import Possibilities
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import to_pixel_steps
from satpy_navfix.observation import Observation

# For each term, how large it may be, and its typical change in a day. Where two terms look alike, the larger takes
# the error. `offset_permille` moves the samples along the scan, by a share of their number.
_SCANNER = {
    "clock_s": (30.0, 0.1),
    "roll_mrad": (15.0, 0.4),
    "pitch_mrad": (1.5, 0.15),
    "yaw_mrad": (15.0, 0.5),
    "scale_permille": (3.0, 0.25),
    "offset_permille": (1.0, 0.1),
    "yaw_steering": (0.02, 0.001),
}
_GEOSTATIONARY = {
    "roll_mrad": (10.0, 0.03),
    "pitch_mrad": (10.0, 0.03),
    "yaw_mrad": (3.0, 0.05),
    "longitude_deg": (0.3, 0.005),
    "latitude_deg": (0.3, 0.01),
    "scale_permille": (1.0, 0.02),
}
_UNKNOWN = {"east_km": (100.0, 1.0), "north_km": (100.0, 1.0)}
# A combination of terms that moves a scene by less than this is not measured by it.
_FAINTEST_PX = 0.02


@dataclass(frozen=True)
class Measurement:
    """What one scene showed, with no help from others.

    ``fleeting_px`` is the RMS of what the terms leave of its error, such as lost lines.
    """

    names: tuple[str, ...]
    values: np.ndarray
    covariance: np.ndarray
    fleeting_px: float


class LastingTerms:
    """The terms that suit an observation."""

    def __init__(self, observation: Observation) -> None:
        ephemeris, self._navigation = observation.ephemeris, observation.navigation
        table = _UNKNOWN if ephemeris is None else _SCANNER if ephemeris.is_scanner else _GEOSTATIONARY
        self.names = tuple(table)
        self.sizes, self.daily_changes = np.array(list(table.values())).T
        self._attitude = Attitude(self._navigation, ephemeris) if ephemeris else None

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the displacement per unit of each term, shaped (pixels, 2, terms). It is 0 in space."""
        if self._attitude is None:
            axes = earth.east_north(self._navigation.locate(nominal))
            return np.nan_to_num(to_pixel_steps(self._navigation.jacobian(nominal)[:, None], axes)).swapaxes(1, 2)
        physical = np.moveaxis(self._attitude.design(pixels, nominal), -1, 0)
        columns = {term.name: column for term, column in zip(self._attitude.terms, physical, strict=True)}
        columns["offset_permille"] = np.sign(columns["roll_mrad"]) * [0, self._navigation.shape[1] / 1000]
        return np.stack([columns[name] for name in self.names], -1)

    def displacement(self, values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement by some values of the terms, or NaN in space."""
        design = self.design(pixels, pixels + self.design(pixels, pixels) @ values)
        return np.where(np.abs(design).sum((1, 2))[:, None] > 0, design @ values, np.nan)

    def projection(self, possibilities: Possibilities) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrix from a displacement of the scored pixels to the terms, and the covariance left over."""
        design = self._scored_design(possibilities) * self.sizes
        precision = 2 / (len(design) * _FAINTEST_PX**2)
        unresolved = np.linalg.inv(precision * design.T @ design + np.eye(len(self.names)))
        return self.sizes[:, None] * unresolved @ design.T * precision, unresolved * np.outer(self.sizes, self.sizes)

    def measure(self, possibilities: Possibilities, steps: np.ndarray) -> Measurement:
        """Express a fit in the terms. ``steps`` are the lines that its jumps add at the checked pixels."""
        scored, (matrix, unresolved) = possibilities.scored, self.projection(possibilities)
        # The clock is that of the longest stretch between jumps, but any other may be the one that lasts.
        steps = (steps - np.median(steps[scored]))[scored, None] * [1, 0]
        values = matrix @ (possibilities.fitted[scored] - steps).ravel()
        doubt = matrix @ np.tile([np.abs(steps).max() / 2, 0], len(steps))
        errors = matrix @ possibilities.errors[scored].reshape(matrix.shape[1], -1)
        rest = possibilities.fitted[scored].ravel() - self._scored_design(possibilities) @ values
        covariance = errors @ errors.T / errors.shape[1] + unresolved + np.outer(doubt, doubt)
        return Measurement(self.names, values, covariance, float(np.sqrt(2 * np.mean(rest**2))))

    def _scored_design(self, possibilities: Possibilities) -> np.ndarray:
        pixels, fitted = possibilities.pixels[possibilities.scored], possibilities.fitted[possibilities.scored]
        return self.design(pixels, pixels + fitted).reshape(-1, len(self.names))
