"""A 95 % bound on the scene's RMS error, before and after the correction."""

from dataclasses import dataclass, replace

import numpy as np

from satpy_navfix.fitting import attitude
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.models import Polynomial
from satpy_navfix.fitting.solve import SHARED_ERRORS, Fit
from satpy_navfix.observation import Observation

_DRAWS = 400
_STRONG_CORRELATION = 0.45
_MOST_LEVERAGE = 0.35


@dataclass(frozen=True)
class Assessment:
    """RMS figures over the scene: the correction, and the bounds on the error with it and without it."""

    correction_px: float
    correction_km: float
    bound_px: float
    bound_km: float
    uncorrected_bound_px: float
    uncorrected_bound_km: float
    least_gain_px: float

    def widened(self, extra_px: float) -> "Assessment":
        """Add an independent error."""
        bound = float(np.hypot(self.bound_px, extra_px))
        return replace(self, bound_px=bound, bound_km=self.bound_km * bound / self.bound_px)


def assess(result: Fit, observation: Observation, flexible: Fit | None = None) -> Assessment:
    """Draw the error fields that the matches leave possible, and compare the fitted one with each.

    The fields come from a richer model than the fitted one. A shift measured in one corner thus answers for the
    rotation that the corner cannot show. The references' biases are part of the draw. A model too stiff for the
    scene would hide its misfit by rejecting matches, so those that a ``flexible`` fit accepts count as well.
    """
    problem, pixels = result.problem, observation.check_pixels
    fitted = np.nan_to_num(result.displacement(pixels))
    if observation.slips is not None:
        fitted[:, 0] += observation.slips[pixels[:, 0].astype(int)]
    correction = float(np.sqrt((fitted**2).sum(1).mean()))
    accepted = result.accepted.copy()
    if flexible is not None:
        accepted[: len(flexible.accepted)] |= flexible.accepted
    both = np.concatenate([problem.matches.pixels[accepted], pixels])
    trend = _trend(result, accepted, observation)
    unmodelled = _unmodelled(observation, both, correction, trend, problem.model.name == "attitude")
    at_matches = np.concatenate(
        [problem.design[accepted] * problem.full_prior, problem.whiten[accepted] @ unmodelled[: -len(pixels)]], -1
    )
    own = np.zeros((len(pixels), 2, len(problem.full_prior)))
    own[..., : problem.size] = problem.model.design(pixels)
    at_pixels = np.concatenate([own * problem.full_prior, unmodelled[-len(pixels) :]], -1)

    noise = np.sqrt(SHARED_ERRORS * result.variance)
    trusted = _corroborated(at_matches / noise, problem.matches.correlations[accepted])
    design = at_matches[trusted].reshape(-1, at_matches.shape[-1]) / noise
    precision = design.T @ design + np.eye(design.shape[1])
    mean = np.linalg.solve(precision, design.T @ problem.observed[accepted][trusted].ravel() / noise)
    mean[: len(problem.full_prior)] -= result.parameters / problem.full_prior
    draws = mean[:, None] + np.linalg.solve(
        np.linalg.cholesky(precision).T, np.random.default_rng(0).standard_normal((len(mean), _DRAWS))
    )
    # With the fitted field as one more column, a last coefficient of 0 or 1 gives the error after or before.
    fields = np.concatenate([at_pixels, fitted[..., None]], -1)
    on_ground = np.nan_to_num(observation.navigation.jacobian(pixels)) @ fields

    def rms(basis: np.ndarray, share: float) -> np.ndarray:
        flat, weights = basis.reshape(-1, basis.shape[-1]), np.vstack([draws, np.full(_DRAWS, share)])
        return np.sqrt(np.maximum(((flat.T @ flat) @ weights * weights).sum(0), 0) / len(pixels))

    bounds = [float(np.percentile(rms(basis, share), 95)) for share in (0, 1) for basis in (fields, on_ground)]
    gain = float(np.percentile(rms(fields, 1) - rms(fields, 0), 2))
    correction_km = float(np.sqrt((on_ground[..., -1] ** 2).sum(1).mean()))
    return Assessment(correction, correction_km, bounds[0], bounds[1], bounds[2], bounds[3], gain)


def _corroborated(design: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Leave out the weak matches that alone determine some part of the fit: it would bend to a false one too."""
    kept, weak = np.ones(len(design), bool), correlations < _STRONG_CORRELATION
    for _ in range(len(design) // 3):
        flat = design[kept].reshape(-1, design.shape[-1])
        leverage = np.einsum("nap,nap->n", design @ np.linalg.inv(flat.T @ flat + np.eye(flat.shape[1])), design)
        suspects = leverage * (kept & weak)
        if suspects.max() < _MOST_LEVERAGE:
            break
        kept[suspects.argmax()] = False
    return kept


def _unmodelled(
    observation: Observation, pixels: np.ndarray, correction: float, trend: float, is_physical: bool
) -> np.ndarray:
    """Return the shapes that the error may have beyond the fitted model, each at its likely size."""
    navigation, viewer = observation.navigation, observation.viewer
    scans = viewer is not None and viewer.is_scanner
    # A badly navigated image is likely to be distorted too.
    linear = 0.035 + (0.003 if scans else 0.035) * min(correction, 20) + trend
    sizes = np.repeat([0, linear, linear, linear / 3, linear / 3, linear / 3], 2)
    shapes = [Polynomial(navigation.shape, 2).design(pixels) * sizes]
    if viewer is not None and scans:
        priors = {name: 0.15 * size for name, size in attitude.SCANNER_EXTRAS.items()}
        if not is_physical:
            priors |= {name: 0.3 * size for name, size in attitude.SCANNER.items()}
        physical = Attitude(navigation, viewer, priors)
        shapes.append(physical.design(pixels) * physical.prior)
    return np.concatenate(shapes, -1)


def _trend(result: Fit, accepted: np.ndarray, observation: Observation) -> float:
    """Return the size in pixels of any smooth pattern in the residuals, beyond what chance would leave."""
    problem = result.problem
    shapes = Polynomial(observation.navigation.shape, 2).design(problem.matches.pixels[accepted])
    design = (problem.whiten[accepted] @ shapes).reshape(-1, shapes.shape[-1])
    residuals = problem.residuals(result.parameters)[accepted].ravel()
    solution = np.linalg.solve(design.T @ design + 0.1 * np.eye(design.shape[1]), design.T @ residuals)
    explained = np.sum((design @ solution) ** 2)
    beyond_chance = max(1 - SHARED_ERRORS * design.shape[1] * min(result.variance, 1.5) / max(explained, 1e-9), 0)
    return float(np.sqrt(beyond_chance * ((shapes @ solution) ** 2).sum(1).mean()))
