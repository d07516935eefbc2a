"""Tell false matches from true ones."""

import numpy as np
from scipy.special import fdtri

from satpy_navfix.fitting.solve import Fit, Problem, fit
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.matching.matches import Matches

_DRAWS = 200
_SIGNIFICANCE = 0.01
# Squared scaled residuals beyond this are false, however wide the scatter: a crowd of them cannot excuse each other.
_GATE = 30.0


def consensus(problem: Problem, hint: np.ndarray | None = None) -> np.ndarray:
    """Return the largest set that agrees with a fit to a few matches, or to those of the ``hint``.

    Fits to one, two, three and four matches are drawn. With half of the matches false, all draws of four miss the
    truth in 4 % of cases, and those of three in 0.1 %.
    """
    count, size = len(problem.observed), len(problem.prior)
    picks = np.random.default_rng(0).integers(count, size=(_DRAWS, 4))
    used = (np.arange(4) <= np.arange(_DRAWS)[:, None] % 4)[..., None]
    scaled = problem.design * problem.prior
    design = (scaled[picks] * used[..., None]).reshape(_DRAWS, 8, size)
    observed = (problem.observed[picks] * used).reshape(_DRAWS, 8, 1)
    transposed = design.swapaxes(1, 2)
    trials = (transposed @ np.linalg.solve(design @ transposed + np.eye(8), observed))[..., 0]
    if hint is not None and hint.any():
        trials[0] = problem.solve(hint.astype(float))[0] / problem.prior
    misfit = ((problem.observed[..., None] - scaled @ trials.T) ** 2).sum(1)
    best = np.argmin(np.minimum(misfit, _GATE / 2).sum(0) + (trials**2).sum(1))
    return misfit[:, best] < _GATE / 2


def t_test(problem: Problem, accepted: np.ndarray, keep_accepted: bool = False) -> Fit:
    """Refit until the accepted matches are those whose studentised residual is not significant.

    This is Yang's t-test in its two-dimensional form, which heeds each match's error ellipse and its leverage.
    """
    problem.linearise(accepted)
    result = fit(problem, accepted)
    for _ in range(0 if keep_accepted else 8):
        leverage = problem.design @ result.covariance @ problem.design.swapaxes(1, 2) / result.variance
        spread = np.where(accepted[:, None, None], np.eye(2) * 1.01 - leverage, np.eye(2) + leverage)
        residuals = problem.residuals(result.parameters)
        statistic = earth.dot(residuals, np.linalg.solve(spread, residuals[..., None])[..., 0])
        limit = (
            2 * fdtri(2, max(2 * accepted.sum() - problem.size, 0) + 6, 1 - _SIGNIFICANCE) * max(result.variance, 0.5)
        )
        passed = statistic < min(limit, _GATE)
        # A match that only a wild extrapolation reaches is no more believable than before.
        passed &= accepted | (earth.dot(residuals, residuals) < 4 * _GATE)
        if (passed == accepted).all() or not passed.any():
            break
        accepted = passed
        result = fit(problem, accepted)
    return result


def liu_rules(matches: Matches, navigation: Navigation) -> np.ndarray:
    """Apply Liu and McGregor's five rules.

    The correlation exceeds 0.8; the errors in longitude and in latitude each have the sign of their mean; and each
    lies within 25 % of that mean.
    """
    strong = matches.correlations > 0.8
    if not strong.any():
        return strong
    nominal, true = (
        np.stack(earth.to_lonlat(navigation.locate(pixels)), -1)
        for pixels in (matches.pixels, matches.pixels + matches.displacements)
    )
    errors = earth.wrap_degrees(true - nominal)
    mean = errors[strong].mean(0)
    return strong & ((errors * mean > 0) & (np.abs(errors - mean) < 0.25 * np.abs(mean))).all(1)
