"""One weighted least-squares fit of every kind of match."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.models import Model
from satpy_navfix.matching.matches import Matches

# Neighbouring templates overlap and share their errors, so the matches are worth fewer than their number.
SHARED_ERRORS = 2.0


class Problem:
    """A model's equations for some matches, scaled so that each has unit variance.

    After the model's parameters come two for the bias of each kind of reference. Many terrain matches thus cannot
    outvote a few good landmarks. In ``prior`` the surest kind has none, or its bias would take up a real offset
    that the model lacks; ``full_prior`` has them all, for uncertainties.
    """

    def __init__(self, model: Model, matches: Matches) -> None:
        biases_px = {kind: bias for kind, bias in zip(matches.kinds, matches.biases_px, strict=True) if bias}
        self.model, self.matches = model, matches
        self.whiten = np.linalg.inv(np.linalg.cholesky(matches.covariances))
        self._design = model.design(matches.pixels)
        biases = [(matches.kinds == kind)[:, None, None] * np.eye(2) for kind in biases_px]
        self.design = self.whiten @ np.concatenate([self._design, *biases], -1)
        self.observed = np.einsum("nij,nj->ni", self.whiten, matches.displacements)
        self.size = len(model.prior)
        self.full_prior = np.r_[model.prior, np.repeat(list(biases_px.values()), 2)]
        self.prior = self.full_prior.copy()
        if biases_px:
            weights = 2 / np.trace(matches.covariances, axis1=1, axis2=2)
            doubt = [bias**2 + 1 / (weights[matches.kinds == kind].sum() + 1e-9) for kind, bias in biases_px.items()]
            self.prior[self.size + 2 * np.argmin(doubt) + np.arange(2)] = 1e-6

    def solve(
        self, weights: np.ndarray, variance: float = 1.0, prior: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters and their covariance, if the matches' own variances are ``variance`` too small."""
        prior = self.prior if prior is None else prior
        scaled = (self.design * prior * np.sqrt(weights / variance)[:, None, None]).reshape(-1, len(prior))
        covariance = np.linalg.inv(scaled.T @ scaled + np.eye(len(prior)))
        solution = covariance @ (scaled.T @ (self.observed * np.sqrt(weights / variance)[:, None]).ravel())
        return solution * prior, covariance * np.outer(prior, prior)

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        """Return the scaled residuals."""
        return self.observed - self.design @ parameters

    def linearise(self, accepted: np.ndarray) -> None:
        """Take a non-linear model's departure from its design matrix out of the observations."""
        for _ in range(0 if self.model.is_linear else 2):
            own = self.solve(accepted.astype(float))[0][: self.size]
            departure = np.nan_to_num(self.model.displacement(own, self.matches.pixels) - self._design @ own)
            self.observed = np.einsum("nij,nj->ni", self.whiten, self.matches.displacements - departure)
            if np.abs(departure).max() < 0.5:  # The second round would change a hundredth of that.
                break


@dataclass(frozen=True)
class Fit:
    """A solved problem. ``variance`` is the scatter of the accepted matches, relative to their own covariances."""

    problem: Problem
    accepted: np.ndarray
    parameters: np.ndarray
    covariance: np.ndarray
    variance: float

    def displacement(self, pixels: np.ndarray) -> np.ndarray:
        """Return the fitted displacement at pixels shaped (points, 2)."""
        return self.problem.model.displacement(self.parameters[: self.problem.size], pixels)


def fit(problem: Problem, accepted: np.ndarray) -> Fit:
    """Fit the accepted matches."""
    weights, variance = accepted.astype(float), 1.0
    for _ in range(2):
        parameters, covariance = problem.solve(weights, variance)
        used = len(parameters) - np.sum(np.diag(covariance) / problem.prior**2)
        # A few matches cannot vouch for their own scatter, so the expected one gets six votes.
        variance = (np.sum(problem.residuals(parameters)[accepted] ** 2) + 6) / (max(2 * weights.sum() - used, 0) + 6)
    return Fit(problem, accepted, parameters, covariance, float(variance))
