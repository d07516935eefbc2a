"""Solve the observation equations by iteratively reweighted least squares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from satpy_navfix.fitting import robust, scales
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.matrices import propagated, variances
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Estimate, Values
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.warp import Warp


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved adjustment.

    Attributes:
        equations: What was solved.
        estimate: The parameters and their covariance.
        weights: How each match counted.
        variance_factors: For each reference source, the variance of its matches over the one that they state.
        log_scales: The logarithm of each family's scale.
        scale_posteriors: Each family's probabilities on ``scales.LOG_SCALES``.
        has_converged: Whether further iterations would change nothing.
        held: The physical terms that the ``estimate`` holds at given values.
    """

    equations: Equations
    estimate: Estimate
    weights: robust.Weights
    variance_factors: dict[str, float]
    log_scales: dict[str, float]
    scale_posteriors: dict[str, np.ndarray]
    has_converged: bool
    held: Mapping[str, float] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The model."""
        return self.equations.model

    @property
    def matches(self) -> Matches:
        """The matches."""
        return self.equations.matches

    @property
    def settings(self) -> FitSettings:
        """The settings that it was solved with."""
        return self.equations.settings

    @property
    def values(self) -> Values:
        """The parameters, by name."""
        return self.estimate.values

    @property
    def accepted(self) -> np.ndarray:
        """A mask of the matches that are certain, or are probably inliers and lie within the gate."""
        is_within = self.weights.distances < self.settings.robust.gate**2
        return (self.weights.inlier_probabilities > 0.5) & is_within | np.isinf(self.matches.odds)

    @property
    def residuals(self) -> np.ndarray:
        """Each match's displacement minus the model and the biases, in pixels, shape (matches, 2)."""
        return self.equations.observed - self.equations.design @ self.estimate.mean

    @property
    def match_variance_factors(self) -> np.ndarray:
        """The variance factor of each match's source, shape (matches,)."""
        return np.array([self.variance_factors[source] for source in self.matches.sources.tolist()])

    @cached_property
    def warp(self) -> Warp:
        """The fitted displacement, in a form that is quick to read."""
        return self.model.warp(self.values)

    @property
    def cautious_log_scales(self) -> dict[str, float]:
        """The scales at which every family of terms is as large as the matches allow."""
        of_the_model = {term.family for term in self.model.layout.terms} | {"channels"}
        return self.log_scales | {
            name: scales.cautious(one, self.settings.scales)
            for name, one in self.scale_posteriors.items()
            if name in of_the_model
        }

    @cached_property
    def cautious(self) -> Estimate:
        """The estimate at the cautious scales."""
        return self.at_scales(self.cautious_log_scales)

    @cached_property
    def sensitivity_refit(self) -> "Fit":
        """The fit with lower odds for every match, adjusted again from a large distortion.

        Far from the rest, two faint false matches can support each other. In a small patch, a large distortion can pass
        for noise. Where the evidence is good, the refit returns to the same answer.
        """
        if np.isinf(self.matches.odds).all():
            return self
        settings = self.settings.ensemble
        large = {"secondary": settings.large_log_scale}
        start = self.at_scales(self.cautious_log_scales | large)
        equations = self.equations.with_odds(self.matches.odds / self.settings.robust.odds_divisor)
        # The large distortion takes up a part of any stretch, and needs many iterations to give it back.
        is_stretched = any(
            name.startswith("stretch") and one > settings.stretched_log_scale for name, one in self.log_scales.items()
        )
        return adjust(
            equations,
            equations.observed - equations.design @ start.mean,
            variances(equations.design, start.covariance),
            replace(self, log_scales=self.log_scales | large),
            self.settings.robust.iterations if is_stretched else self.settings.robust.rough_iterations,
        )

    def displacement(self, pixels: np.ndarray) -> np.ndarray:
        """Return the exact fitted displacement in pixels at ``pixels``. Both have the shape (n, 2)."""
        return self.model.displacement(self.values, pixels)

    def prediction_variance(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the cautious variance of the displacement.

        Args:
            pixels: Pixels of the image, shape (n, 2).
            nominal: The nominal pixels whose ground they show, shape (n, 2).

        Returns:
            The variance in lines and in columns, in px², shape (n, 2).
        """
        return variances(self.model.design(pixels, nominal), self.cautious.marginal(self.model.layout).covariance)

    def at_scales(self, log_scales: dict[str, float]) -> Estimate:
        """Return the estimate at other scales of families or of single terms, with the weights as they are."""
        sigmas = self.equations.prior.sigmas(log_scales)
        mean, covariance = _posterior(self.equations, self.weights.noise, sigmas)
        return Estimate(self.equations.layout, mean * sigmas, covariance * np.outer(sigmas, sigmas))

    def support(self, misses: np.ndarray, odds: np.ndarray) -> np.ndarray:
        """Return the log-likelihood that each match gives against its being false, shape (..., matches).

        Args:
            misses: Its residual in pixels to some displacement, shape (..., matches, 2).
            odds: Its prior odds, which must be finite, shape (matches,).
        """
        settings = self.settings.robust
        covariances = self.matches.covariances * self.match_variance_factors[:, None, None]
        covariances = covariances + settings.local_error_px**2 * np.eye(2)
        density = robust.student_density(misses, covariances, settings.degrees_of_freedom)[0]
        # Neighbours repeat each other's errors, so each counts for less.
        each = np.log1p(odds / settings.odds_divisor * density) / self.equations.shared_pixels.sum(1)
        return each * self.equations.shore_probabilities

    def effective_parameters(self, blur_px: float) -> float:
        """Return how many parameters the matches would determine if each had a further error of ``blur_px``."""
        sigmas = self.equations.prior.sigmas(self.log_scales)
        covariance = _posterior(self.equations, self.weights.noise + blur_px**2 * np.eye(2), sigmas)[1]
        return float(len(sigmas) - np.trace(covariance))

    @cached_property
    def log_occam_factor(self) -> float:
        """The logarithm of the prior probability of the terms, but for the steps, within what the matches allow."""
        prior, layout = self.equations.prior, self.equations.layout
        mean, covariance = _posterior(self.equations, self.weights.noise, prior.sigmas(self.log_scales))
        smooth = np.delete(np.arange(layout.size), layout.indices(one.name for one in self.model.breaks))
        volume = np.linalg.slogdet(covariance[np.ix_(smooth, smooth)])[1]
        return float(volume - mean[smooth] @ mean[smooth]) / 2 + prior.log_density(self.log_scales)


def adjust(
    equations: Equations,
    residuals: np.ndarray,
    prediction_variance: np.ndarray | float,
    earlier: Fit | None = None,
    iterations: int | None = None,
) -> Fit:
    """Estimate the parameters, the weights, the variance factors and the families' scales in turn.

    Args:
        equations: What to solve.
        residuals: The matches' displacements minus a first guess, in pixels, shape (matches, 2).
        prediction_variance: The variance of that guess on each axis, in px²: one number, or of that shape.
        earlier: A fit whose scales and variance factors to start from.
        iterations: The most iterations, if not that of the settings.
    """
    matches, design, settings = equations.matches, equations.design, equations.settings.robust
    names, numbers = np.unique(matches.sources, return_inverse=True)
    members = {name: (numbers == number) * equations.shore_probabilities for number, name in enumerate(names.tolist())}
    factors = {name: earlier.variance_factors.get(name, 1.0) if earlier else 1.0 for name in members}
    families = scales.ScaleEstimator(equations.prior, earlier.log_scales if earlier else {})
    predicted = np.broadcast_to(prediction_variance, residuals.shape)[..., None] * np.eye(2)
    fitted = np.full(residuals.shape, np.inf)
    for _ in range(iterations or settings.iterations):
        weights = robust.weigh(equations, residuals, np.array(list(factors.values()))[numbers], predicted)

        sigmas = equations.prior.sigmas(families.log_scales)
        mean, covariance = _posterior(equations, weights.noise, sigmas)
        families.update(mean, covariance)
        estimate = Estimate(equations.layout, mean * sigmas, covariance * np.outer(sigmas, sigmas))

        before, fitted = fitted, design @ estimate.mean
        residuals, predicted = robust.leave_group_out(
            equations, equations.observed - fitted, propagated(design, estimate.covariance), weights.noise
        )
        factors = {name: robust.variance_factor(factors[name], weights, members[name], settings) for name in members}
        if has_converged := bool(np.abs(fitted - before).max() < settings.tolerance_px and not families.moving):
            break
    return Fit(equations, estimate, weights, factors, families.log_scales, families.posteriors, has_converged)


def adjust_from(
    equations: Equations,
    values: Values,
    prediction_variance: np.ndarray | float,
    earlier: Fit | None = None,
    iterations: int | None = None,
) -> Fit:
    """Do as :func:`adjust`, with the model at some ``values`` as the first guess, and linearised there."""
    equations = equations.linearised(values)
    return adjust(equations, equations.observed - equations.modelled(values), prediction_variance, earlier, iterations)


def resume(fit: Fit) -> Fit:
    """Go on with an adjustment until it converges."""
    return adjust(fit.equations, fit.residuals, fit.settings.robust.restart_px**2, fit)


def relinearise(fit: Fit) -> Fit:
    """Linearise the equations at the fit's own parameters, and adjust again while that changes them."""
    for _ in range(3):
        before, fit = fit.equations.observed, replace(fit, equations=fit.equations.linearised(fit.values))
        if np.abs(fit.equations.observed - before).max() < 2 * fit.settings.robust.tolerance_px:
            break
        fit = resume(fit)
    return fit


def without_faint_distortion(fit: Fit, pixels: np.ndarray) -> Fit:
    """Take out a distortion that only faint matches ask for, if it moves any of some ``pixels``, (n, 2), out of place.

    Beside a wide part of the image that has no matches, a few faint ones decide how that whole part is bent.
    """
    refit = fit.sensitivity_refit
    if not (fit.accepted & ~refit.accepted).any() or refit.log_scales["secondary"] >= fit.log_scales["secondary"]:
        return fit
    moves = np.hypot(*(refit.displacement(pixels) - fit.displacement(pixels)).T)
    if not (moves > fit.settings.ensemble.in_place_px).any():
        return fit
    odds = np.where(refit.accepted, fit.matches.odds, refit.matches.odds)
    return relinearise(resume(replace(refit, equations=fit.equations.with_odds(odds))))


def _posterior(equations: Equations, noise: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance, in units of the prior standard deviations."""
    normal, right_side = equations.normal(noise)
    precision = normal * np.outer(sigmas, sigmas) + np.eye(len(sigmas))
    # Cholesky's method stays exact where free terms are a million times better known than the others.
    root = lapack.dtrtri(np.linalg.cholesky(precision).T)[0]
    covariance = root @ root.T
    return covariance @ (right_side * sigmas), covariance
