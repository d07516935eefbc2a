"""How large each family of terms is, as the matches have it.

A family's scale is unknown: it is nothing in most scenes, and a hundred times the typical one in a few. Its logarithm
has a logistic prior, and its posterior is worked out on a grid, given the other families' scales. The fit takes the
middle of that posterior, and the uncertainty a high quantile. So terms that the matches cannot see stay small in the
correction, and count as large in the bound.

Terms that can stand in for each other share a family. With a scale each they would compete, and the winner would
change with the slightest change in the matches.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cache

import numpy as np
from scipy.linalg import lapack

from satpy_navfix.fitting.shapes import Term

LOG_SCALES = np.linspace(-4, 7, 45)
# One scene in ten has a family five times its typical size.
_LOGISTIC_WIDTH = 0.73
_CAUTIOUS_QUANTILE = 0.93
# The residual field can imitate anything, so it must not be as cheap to enlarge as the physics.
_RESIDUAL_WIDTH = 0.4
# The logarithm of the scale that the physics starts from, so that a large error is not taken for scatter.
_OPEN_MINDED = 3.0
# Families that overlap would trade places for ever at full steps.
_STEP_SHARE = 0.8
_SETTLED_LOG_SCALE = 0.1
# The residual field has most of the parameters. Once its scale is still, it is worked out in one round of this many.
_RESIDUAL_EVERY = 4


class Prior:
    """The prior of some terms' parameters."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._sizes = np.concatenate([term.sizes for term in terms])
        families = np.repeat([term.family or "" for term in terms], [len(term.sizes) for term in terms])
        self.families = {str(name): np.flatnonzero(families == name) for name in np.unique(families) if name}

    def with_family(self, name: str, members: np.ndarray) -> "Prior":
        """Return the prior with some parameters taken out of their families, to form another."""
        changed = copy(self)
        changed.families = {old: np.setdiff1d(own, members) for old, own in self.families.items()} | {name: members}
        return changed

    def deviations(self, log_scales: Mapping[str, float]) -> np.ndarray:
        """Return the deviation of every parameter."""
        sizes = self._sizes.copy()
        for name, members in self.families.items():
            sizes[members] *= np.exp(log_scales.get(name, 0.0))
        return sizes

    def posteriors(
        self, log_scales: Mapping[str, float], mean: np.ndarray, covariance: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return some families' probabilities on the grid, given the parameters' posterior in units of deviations."""
        found = {}
        for name in log_scales:
            members = self.families[name]
            ratios = np.exp(2 * (LOG_SCALES - log_scales[name]))
            logs = _log_likelihoods(mean[members], covariance.take(members, 0).take(members, 1), ratios)
            found[name] = posterior(logs, _RESIDUAL_WIDTH if name == "residual" else _LOGISTIC_WIDTH)
        return found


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


class Learner:
    """The scales, as they change over the rounds of one fit. ``moving`` names the families that have not settled."""

    def __init__(self, prior: Prior, start: Mapping[str, float]) -> None:
        self._prior, self._rounds = prior, 0
        self.log_scales = {name: start.get(name, _OPEN_MINDED * (name != "residual")) for name in prior.families}
        self.posteriors: dict[str, np.ndarray] = {}
        self.moving = set(self.log_scales)

    def step(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        """Move towards the scales that the parameters' posterior, in units of the present deviations, makes likely."""
        self._rounds += 1
        due = dict(self.log_scales)
        if "residual" not in self.moving and self._rounds % _RESIDUAL_EVERY:
            due.pop("residual", None)
        self.posteriors |= self._prior.posteriors(due, mean, covariance)
        steps = {name: _STEP_SHARE * (likely(self.posteriors[name]) - scale) for name, scale in self.log_scales.items()}
        self.log_scales = {name: scale + steps[name] for name, scale in self.log_scales.items()}
        self.moving = {name for name, step in steps.items() if abs(step) > _SETTLED_LOG_SCALE}


def posterior(log_likelihoods: np.ndarray, width: float = _LOGISTIC_WIDTH) -> np.ndarray:
    """Return the probability of each of the ``LOG_SCALES``."""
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


def cautious(probabilities: np.ndarray) -> float:
    """Return the logarithm of the scale to judge the uncertainty with."""
    return float(np.interp(_CAUTIOUS_QUANTILE, np.cumsum(probabilities) - probabilities / 2, LOG_SCALES))
