"""The part of a scene's error that persists into the next, in terms that do not depend on its pixels."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import to_pixel_steps
from satpy_navfix.intake.observation import Observation


@dataclass(frozen=True)
class Measurement:
    """What one scene showed, with no help from others.

    Attributes:
        names: The persistent terms. Each name ends in its unit.
        values: Their values, shape (terms,).
        covariance: Their covariance, shape (terms, terms).
        transient_px: The RMS of what the terms leave of the scene's error, such as lost lines.
    """

    names: tuple[str, ...]
    values: np.ndarray
    covariance: np.ndarray
    transient_px: float


class PersistentTerms:
    """The terms that suit an observation: their ``names``, prior ``sizes`` and typical ``daily_changes``."""

    def __init__(self, observation: Observation, settings: FitSettings) -> None:
        ephemeris, self._navigation, self._settings = observation.ephemeris, observation.navigation, settings.forecast
        self._short_px = settings.breaks.short_px
        imager = "unknown" if ephemeris is None else "scanner" if ephemeris.is_scanner else "geostationary"
        table = [row for row in self._settings.terms if row.imager == imager]
        self.names = tuple(row.name for row in table)
        self.sizes, self.daily_changes = np.array([(row.size, row.daily_change) for row in table]).T
        self._attitude = Attitude(self._navigation, ephemeris, settings.prior) if ephemeris else None

    def design(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the Jacobian of the displacement.

        Args:
            pixels: Pixels of the image, shape (n, 2).
            nominal: The nominal pixels whose ground they show, shape (n, 2).

        Returns:
            Pixels for one unit of each term, shape (n, 2, terms). It is 0 in space.
        """
        if self._attitude is None:
            axes = earth.east_north(self._navigation.locate(nominal))
            return np.nan_to_num(to_pixel_steps(self._navigation.jacobian(nominal)[:, None], axes)).swapaxes(1, 2)
        physical = np.moveaxis(self._attitude.design(pixels, nominal), -1, 0)
        columns = {term.name: column for term, column in zip(self._attitude.terms, physical, strict=True)}
        columns["offset_permille"] = np.sign(columns["roll_mrad"]) * [0, self._navigation.shape[1] / 1000]
        return np.stack([columns[name] for name in self.names], -1)

    def displacement(self, values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement of ``pixels``, shape (n, 2), by ``values``, shape (terms,). It is NaN in space."""
        design = self.design(pixels, pixels + self.design(pixels, pixels) @ values)
        return np.where(np.abs(design).sum((1, 2))[:, None] > 0, design @ values, np.nan)

    def projection(self, ensemble: Ensemble) -> tuple[np.ndarray, np.ndarray]:
        """Return the least-squares map from a displacement of the ensemble's placed pixels to the terms.

        Returns:
            The matrix, shape (terms, 2 * pixels), and the covariance of what it cannot resolve, shape (terms, terms).
        """
        design = self._scored_design(ensemble) * self.sizes
        precision = 2 / (len(design) * self._settings.faintest_px**2)
        unresolved = np.linalg.inv(precision * design.T @ design + np.eye(len(self.names)))
        return self.sizes[:, None] * unresolved @ design.T * precision, unresolved * np.outer(self.sizes, self.sizes)

    def measure(self, ensemble: Ensemble, steps: np.ndarray) -> Measurement:
        """Express a fit in the terms.

        Args:
            ensemble: The fit's error ensemble.
            steps: The pixels that its breaks add at each of the ensemble's pixels, shape (pixels, 2).
        """
        scored, (matrix, unresolved) = ensemble.placed, self.projection(ensemble)
        # The terms are those of the largest piece. In a pass, any other may have the clock that persists.
        steps = (steps - np.percentile(steps[scored], 50, axis=0, method="nearest"))[scored]
        smooth = (ensemble.fitted[scored] - steps).ravel()
        values = matrix @ smooth
        lost = max(np.abs(steps).max(), ensemble.reach_px(ensemble.scored)[1] * ensemble.unplaced.any())
        doubt = matrix @ np.tile([lost / 2 * ("clock_s" in self.names), 0], len(steps))
        errors = matrix @ ensemble.errors[scored].reshape(matrix.shape[1], -1)
        # A later scene shows its own long breaks in its image, but may hide short ones.
        rest = (
            smooth + np.where(np.abs(steps) < self._short_px, steps, 0).ravel() - self._scored_design(ensemble) @ values
        )
        covariance = errors @ errors.T / errors.shape[1] + unresolved + np.outer(doubt, doubt)
        return Measurement(self.names, values, covariance, float(np.sqrt(2 * np.mean(rest**2))))

    def _scored_design(self, ensemble: Ensemble) -> np.ndarray:
        pixels, fitted = ensemble.pixels[ensemble.placed], ensemble.fitted[ensemble.placed]
        return self.design(pixels, pixels + fitted).reshape(-1, len(self.names))


def measurement_of(fit: Fit, ensemble: Ensemble, observation: Observation) -> Measurement:
    """Return what a fit, with any placement before it, has to tell other scenes."""
    steps = fit.model.steps(fit.values, ensemble.pixels[:, 0])
    own = PersistentTerms(observation, fit.settings).measure(ensemble, steps)
    return replace(own, values=own.values + [observation.placed_terms.get(name, 0) for name in own.names])
