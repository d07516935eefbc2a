"""Variance components: how large each family of terms is, as the matches show it.

A family's scale is unknown: it is nothing in most scenes, and a hundred times the typical one in a few. Its logarithm
has a logistic prior, and its posterior is worked out on a grid, given the other families' scales. The fit takes the
mean of that posterior, and the bound a high quantile. So terms that the matches cannot see stay small in the
correction, and count as large in the bound.

Terms that can stand in for each other share a family. With a scale each they would compete, and the result would
change with the slightest change in the matches.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.linalg import lapack

from satpy_navfix.fitting.parameters import Layout
from satpy_navfix.fitting.settings import ScaleSettings

LOG_SCALES = np.linspace(-4, 7, 45)


class Prior:
    """The prior of the parameters in a layout. ``families`` holds the places of each family's coefficients."""

    def __init__(self, layout: Layout, settings: ScaleSettings) -> None:
        self._layout, self.settings = layout, settings
        self._sigmas = layout.pack({term.name: term.sigmas for term in layout.terms})
        self.families = {
            family: layout.indices(term.name for term in layout.terms if term.family == family)
            for family in sorted({term.family for term in layout.terms if term.family})
        }

    def sigmas(self, log_scales: Mapping[str, float]) -> np.ndarray:
        """Return every parameter's standard deviation. A scale under a term's own name overrides its family's."""
        logs = {
            term.name: np.asarray(log_scales.get(term.name, log_scales.get(term.family or "", 0.0)))
            for term in self._layout.terms
        }
        return self._sigmas * np.exp(self._layout.pack(logs))

    def posteriors(
        self, log_scales: Mapping[str, float], mean: np.ndarray, covariance: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the probabilities on ``LOG_SCALES`` of the families in ``log_scales``.

        Args:
            log_scales: The scales at which the parameters were estimated.
            mean: That estimate, in units of the prior standard deviations at those scales, shape (parameters,).
            covariance: Its covariance, in the same units.
        """
        found = {}
        for name in log_scales:
            members = self.families[name]
            ratios = np.exp(2 * (LOG_SCALES - log_scales[name]))
            logs = _log_likelihoods(mean[members], covariance.take(members, 0).take(members, 1), ratios)
            found[name] = posterior(logs, self._width(name))
        return found

    def log_density(self, log_scales: Mapping[str, float]) -> float:
        """Return the logarithm of the prior density of some scales, but for a constant."""
        return sum(float(np.interp(one, LOG_SCALES, _log_prior(self._width(name)))) for name, one in log_scales.items())

    def start(self, family: str) -> float:
        """Return the logarithm of the scale that a family starts from. The simplest cause is tried first."""
        if family.startswith("stretch"):
            return self.settings.stretch_start
        return 0.0 if family == "residual" else self.settings.start

    def _width(self, family: str) -> float:
        return self.settings.residual_width if family == "residual" or family.endswith("bias") else self.settings.width


def _log_likelihoods(mean: np.ndarray, covariance: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Return how likely the matches are if a family's prior variance is changed by each of some ratios.

    For a posterior mean m and covariance C, and with G = C + r (I - C), that is ((r - 1) m'G⁻¹m - log det G) / 2.
    """
    if len(mean) == 1:
        pivots = covariance + ratios[:, None] * np.maximum(1 - covariance, 0)
    else:
        diagonal, beside = _tridiagonal(covariance, mean)
        diagonals, besides = ratios[:, None] + np.outer(1 - ratios, diagonal), np.outer(1 - ratios, beside)
        # The matrices of all the ratios are factorised as one, with zeros where they meet.
        pivots, _, failed_at = lapack.dpttrf(diagonals.ravel(), besides.ravel()[:-1])
        if failed_at:
            return _by_eigenvalues(mean, covariance, ratios)
        pivots = pivots.reshape(diagonals.shape)
    return ((ratios - 1) * (mean @ mean) / pivots[:, -1] - np.log(pivots).sum(1)) / 2


def _by_eigenvalues(mean: np.ndarray, covariance: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Do the same slowly, where rounding has left the posterior a little wider than the prior, and G negative."""
    values, axes = np.linalg.eigh(covariance)
    sizes = np.maximum(values, np.finfo(float).eps) + ratios[:, None] * np.maximum(1 - values, 0)
    return ((ratios - 1) * ((mean @ axes) ** 2 / sizes).sum(1) - np.log(sizes).sum(1)) / 2


def _tridiagonal(matrix: np.ndarray, last_axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn a symmetric matrix to axes that leave it three diagonals, in a fifth of the time that eigenvectors take.

    Returns the main diagonal, and the one beside it with a zero at its end.
    """
    bordered = np.zeros((len(matrix) + 1,) * 2, order="F")
    bordered[:-1, :-1], bordered[:-1, -1] = matrix, last_axis
    _, diagonal, beside, *_ = lapack.dsytrd(bordered, overwrite_a=True)
    beside[-1] = 0
    return diagonal[:-1], beside


class ScaleEstimator:
    """The scales, as they change over the iterations of one adjustment. ``moving`` names those still changing."""

    def __init__(self, prior: Prior, start: Mapping[str, float]) -> None:
        self._prior = prior
        self.log_scales = {name: start.get(name, prior.start(name)) for name in prior.families}
        self.posteriors: dict[str, np.ndarray] = {}
        self.moving = set(self.log_scales)

    def update(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        """Move towards the scales that an estimate, in units of the present standard deviations, makes likely."""
        settings = self._prior.settings
        self.posteriors = self._prior.posteriors(self.log_scales, mean, covariance)
        steps = {
            name: settings.damping * (likely(self.posteriors[name]) - old) for name, old in self.log_scales.items()
        }
        self.log_scales = {name: old + steps[name] for name, old in self.log_scales.items()}
        self.moving = {name for name, step in steps.items() if abs(step) > settings.tolerance}


def posterior(log_likelihoods: np.ndarray | float, width: float) -> np.ndarray:
    """Return the probability of each of the ``LOG_SCALES``, under a logistic prior of some ``width``."""
    logs = log_likelihoods + _log_prior(width)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


@cache
def _log_prior(width: float) -> np.ndarray:
    halves = LOG_SCALES / (2 * width)
    return -2 * np.logaddexp(halves, -halves)


def likely(probabilities: np.ndarray) -> float:
    """Return the logarithm of the scale to fit with."""
    return float(probabilities @ LOG_SCALES)


def cautious(probabilities: np.ndarray, settings: ScaleSettings) -> float:
    """Return the logarithm of the scale to work out the bound with."""
    return float(np.interp(settings.cautious_quantile, np.cumsum(probabilities) - probabilities / 2, LOG_SCALES))
