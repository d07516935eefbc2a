"""The sensitivity refit, from which the error ensemble is drawn.

An adjustment converges to one interpretation of the matches, and its covariance allows for no other. Far from the
rest, two faint false matches can support each other. In a small patch, a large distortion can pass for noise. So the
refit gives every match lower odds, and starts from a large distortion. Where the evidence is good, it returns to the
same answer.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.adjustment import Fit, adjust
from satpy_navfix.fitting.jumps import agreement, match_lines
from satpy_navfix.fitting.matrices import variances
from satpy_navfix.fitting.parameters import Estimate

# In natural logarithms of odds. A stretch beyond a jump was sought at every offset, as a whole scene is.
_LOG_ODDS_OF_A_STRETCH = 9.0


def sensitivity_refit(fit: Fit) -> Estimate:
    """Return the cautious estimate of an adjustment that trusts the matches less."""
    if np.isinf(fit.matches.odds).all():
        return fit.cautious
    settings = fit.settings.ensemble
    large = {"secondary": settings.large_log_scale}
    start = fit.at_scales(fit.cautious_log_scales | large)
    equations = copy(fit.equations)
    equations.matches = replace(fit.matches, odds=fit.matches.odds / settings.odds_divisor)
    refit = adjust(
        equations,
        equations.observed - equations.design @ start.mean,
        variances(equations.design, start.covariance),
        replace(fit, log_scales=fit.log_scales | large),
        fit.settings.robust.rough_iterations,
    )
    log_scales = refit.cautious_log_scales
    # A wrongly stated longitude comes alone, so a small yaw and a true scale are no evidence against it.
    for term in fit.model.layout.terms:
        if term.name == "longitude_deg":
            log_scales[term.name] = max(log_scales["secondary"], np.log(settings.wrong_longitude_deg / term.sigmas[0]))
    return refit.at_scales(log_scales)


def doubted_jumps(fit: Fit) -> Iterator[tuple[float, np.ndarray]]:
    """Yield for each jump the probability that it is false, and the error in lines that every line then has.

    If it is false, the stretch with the weaker evidence lies level with the one on the other side.
    """
    jumps, lines = sorted(fit.model.jumps, key=lambda jump: -jump.after.sum()), match_lines(fit)
    height, divisor = fit.model.shape[0], fit.settings.ensemble.odds_divisor
    # Each line's share in every stretch between the jumps.
    stretches = -np.diff([np.ones(height), *(jump.after for jump in jumps), np.zeros(height)], axis=0)

    def log_odds_over(errors: np.ndarray) -> float:
        levelled = fit.residuals - errors[lines, None] * [1, 0]
        return float(np.sum(agreement(fit, fit.residuals, divisor) - agreement(fit, levelled, divisor)))

    for jump, before, after in zip(jumps, stretches[:-1], stretches[1:], strict=True):
        size = fit.values[jump.name][0]
        errors = min(size * before, -size * after, key=log_odds_over)
        yield float(expit(_LOG_ODDS_OF_A_STRETCH - log_odds_over(errors))), errors
