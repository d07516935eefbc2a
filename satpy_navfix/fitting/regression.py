"""Fit a model to matches of which any may be false.

No match is kept or dropped outright. Each is compared with what the others predict for it, as in Yang's t-test, and
counts by the probability that it is true. A slight change of the matches thus makes a slight change in the fit.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from satpy_navfix.fitting import scales
from satpy_navfix.fitting.equations import Equations, determinant, inverse, times
from satpy_navfix.fitting.models import Model
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.warp import Warp

# True matches scatter as Student's t with this many degrees of freedom.
TAILS = 4.0
# A few matches cannot vouch for their own scatter, so the expected one gets this many votes.
_SCATTER_VOTES = 4.0
# The share of a match's variance that it has in common with those of its region, as from one field of cloud.
_REGIONAL_SHARE = 0.1
_MOST_LEVERAGE = 0.99
_MOST_ROUNDS, _SETTLED_PX = 30, 0.01


def _product(design: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply in one large call, and not in a small one for each match."""
    return (design.reshape(-1, len(matrix)) @ matrix).reshape(design.shape)


def density(residuals: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability density of true matches' residuals, and their squared distances."""
    distances = (residuals * times(inverse(spread), residuals)).sum(-1)
    return (1 + distances / TAILS) ** (-TAILS / 2 - 1) / (2 * np.pi * np.sqrt(determinant(spread))), distances


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved model.

    Attributes:
        noise: The covariance by which each match counted.
        truth: The probability that each match is true.
        distances: Each match's squared distance from what the others predict, in its own deviations.
        scatter: For each kind, the variance of its matches over the one that they state.
        is_settled: Whether further iterations would change nothing.
    """

    equations: Equations
    parameters: np.ndarray
    covariance: np.ndarray
    log_scales: dict[str, float]
    scale_posteriors: dict[str, np.ndarray]
    noise: np.ndarray
    truth: np.ndarray
    distances: np.ndarray
    scatter: dict[str, float]
    is_settled: bool

    @property
    def model(self) -> Model:
        """The model."""
        return self.equations.model

    @property
    def matches(self) -> Matches:
        """The matches."""
        return self.equations.matches

    @property
    def accepted(self) -> np.ndarray:
        """The matches that are certain, and those that are probably true and lie within four deviations."""
        return (self.truth > 0.5) & (self.distances < 4**2) | np.isinf(self.matches.odds)

    @property
    def residuals(self) -> np.ndarray:
        """What the model and the biases leave of each match."""
        return self.equations.observed - self.equations.design @ self.parameters

    @cached_property
    def warp(self) -> Warp:
        """The fitted displacement, in a form that is quick to read."""
        return self.model.warp(self.parameters)

    def with_model(self, model: Model) -> "Fit":
        """Return the fit with a model that is the same at the matches."""
        equations = copy(self.equations)
        equations.model = model
        return replace(self, equations=equations)

    @property
    def channel_offsets(self) -> np.ndarray:
        """How far each matched channel lies from the fitted displacement."""
        shares = np.array(list(self.equations.channel_shares.values()))
        offsets = np.r_[0, 0, self.parameters[len(self.parameters) - 2 * (len(shares) - 1) :]].reshape(-1, 2)
        return offsets - shares @ offsets

    def displacement(self, pixels: np.ndarray) -> np.ndarray:
        """Return the fitted displacement at pixels shaped (points, 2)."""
        return self.model.displacement(self.parameters, pixels)

    @property
    def cautious_log_scales(self) -> dict[str, float]:
        """The scales at which every family of terms is as large as the matches allow."""
        return {name: scales.cautious(posterior) for name, posterior in self.scale_posteriors.items()}

    @cached_property
    def cautious(self) -> tuple[np.ndarray, np.ndarray]:
        """The parameters and their covariance at the cautious scales."""
        return self.at_scales(self.cautious_log_scales)

    def at_scales(self, log_scales: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters and their covariance at other scales, with the matches weighted as they are."""
        prior = self.equations.prior.deviations(log_scales)
        mean, covariance = _posterior(*self.equations.normal(self.noise), prior)
        return mean * prior, covariance * np.outer(prior, prior)

    def freedom(self, blur_px: float) -> float:
        """Return how many parameters the matches would determine if they were less sharp by some pixels."""
        prior = self.equations.prior.deviations(self.log_scales)
        normal, pull = self.equations.normal(self.noise + blur_px**2 * np.eye(2))
        return float(len(prior) - np.trace(_posterior(normal, pull, prior)[1]))

    def spread(self, pixels: np.ndarray, nominal: np.ndarray) -> np.ndarray:
        """Return the cautious variance of the displacement on each axis."""
        count = self.model.count
        return variances(self.model.design(pixels, nominal), self.cautious[1][:count, :count])


def variances(design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the variance that the parameters' covariance gives to each row of a design."""
    return (_product(design, covariance) * design).sum(-1)


def _posterior(normal: np.ndarray, pull: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance, in units of the prior deviations."""
    precision = normal * np.outer(prior, prior) + np.eye(len(prior))
    # Cholesky's method does not mind that free terms are a million times better known than the others.
    root = lapack.dtrtri(np.linalg.cholesky(precision).T)[0]
    covariance = root @ root.T
    return covariance @ (pull * prior), covariance


def regress(
    equations: Equations,
    residuals: np.ndarray,
    leeway: np.ndarray | float,
    earlier: Fit | None = None,
    rounds: int = _MOST_ROUNDS,
) -> Fit:
    """Fit, starting from the matches' ``residuals`` to a guess whose variance on each axis is ``leeway``.

    An ``earlier`` fit gives the scales to start from.
    """
    matches, design = equations.matches, equations.design
    names, numbers = np.unique(matches.sources, return_inverse=True)
    sources = {kind: numbers == number for number, kind in enumerate(names)}
    scatter = {kind: earlier.scatter.get(kind, 1.0) if earlier else 1.0 for kind in sources}
    learner = scales.Learner(equations.prior, earlier.log_scales if earlier else {})
    predicted = np.broadcast_to(leeway, residuals.shape)[..., None] * np.eye(2)
    fitted = np.full(residuals.shape, np.inf)
    for _ in range(rounds):
        own = matches.covariances * np.array(list(scatter.values()))[numbers, None, None]
        noise, truth, distances = _weigh(equations, residuals, own, predicted)

        prior = equations.prior.deviations(learner.log_scales)
        mean, covariance = _posterior(*equations.normal(noise), prior)
        learner.step(mean, covariance)
        parameters, covariance = mean * prior, covariance * np.outer(prior, prior)

        before, fitted = fitted, design @ parameters
        fitted_covariances = _product(design, covariance) @ design.swapaxes(1, 2)
        residuals, predicted = _left_out(equations, equations.observed - fitted, fitted_covariances, noise)
        scatter = {kind: _rescaled(scatter[kind], truth[among], distances[among]) for kind, among in sources.items()}
        if is_settled := bool(np.abs(fitted - before).max() < _SETTLED_PX and not learner.moving):
            break
    log_scales, posteriors = learner.log_scales, learner.posteriors
    return Fit(equations, parameters, covariance, log_scales, posteriors, noise, truth, distances, scatter, is_settled)


def _weigh(
    equations: Equations, residuals: np.ndarray, own: np.ndarray, predicted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the covariance by which each match is to count, the probability that it is true, and its distance."""
    matches, spread = equations.matches, own + predicted
    likelihood, distances = density(residuals, spread)
    odds = matches.odds * likelihood + 1e-9
    truth = 1 - 1 / (1 + odds)
    # Neighbours repeat each other's errors, so each counts for less.
    overlap, region = (1 + shared @ truth.astype(np.float32) - truth for shared in equations.neighbours)
    noise = own * ((overlap + _REGIONAL_SHARE * (region - 1)) * (TAILS + distances) / (TAILS + 2))[:, None, None]
    noise = noise + (region * matches.biases_px**2)[:, None, None] * np.eye(2)
    # With this much more, a match moves the fit by its probability times what it would if it were certain.
    return noise + (noise + predicted) / odds[:, None, None], truth, distances


def _left_out(
    equations: Equations, residuals: np.ndarray, fitted: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each match's residual to the fit without it, and that fit's covariance there.

    The matches that overlap it are left out too, since one cloud can mislead them all.
    """
    weights, group = inverse(noise), equations.groups
    pull = group @ times(weights, residuals)
    leverage = fitted @ (group @ weights.reshape(-1, 4)).reshape(-1, 2, 2)
    # The group is taken to lie at one pixel, which can overstate its leverage.
    half = np.trace(leverage, axis1=1, axis2=2) / 2
    largest = half + np.sqrt(np.maximum(half**2 - determinant(leverage), 0))
    damping = np.minimum(_MOST_LEVERAGE / (largest + 1e-12), 1)
    without = inverse(np.eye(2) - damping[:, None, None] * leverage) @ fitted
    return residuals + damping[:, None] * times(without, pull), (without + without.swapaxes(1, 2)) / 2


def _rescaled(scatter: float, truth: np.ndarray, distances: np.ndarray) -> float:
    seen = truth @ (distances * (TAILS + 2) / (TAILS + distances)) / 2
    return float((scatter * seen + _SCATTER_VOTES) / (truth.sum() + _SCATTER_VOTES))


def refit(
    model: Model,
    matches: Matches,
    parameters: np.ndarray,
    leeway: np.ndarray | float,
    earlier: Fit | None = None,
    rounds: int = _MOST_ROUNDS,
) -> Fit:
    """Fit from a guess at the parameters, whose displacement has a variance of ``leeway``."""
    equations = Equations(model, matches, parameters)
    residuals = equations.observed - equations.design[..., : model.count] @ parameters[: model.count]
    return regress(equations, residuals, leeway, earlier, rounds)


def settle(fit: Fit) -> Fit:
    """Make the equations linear around the fit's own parameters, and fit again while that matters."""
    for _ in range(3):
        if fit.equations.linearise(fit.parameters) < 2 * _SETTLED_PX:
            break
        fit = regress(fit.equations, fit.residuals, 0.25, fit)
    return fit
