"""A second opinion on a fit, by which its uncertainty is judged.

A fit settles on one reading of the matches, and its own covariance knows of no other. Two readings mislead it. Far
from the rest, two faint false matches can bear each other out, and seem to fix what nothing else does. And in a small
patch, a large distortion can pass for scatter. So the sceptic trusts every match less, and starts from a large
distortion. Where the evidence is good, it comes back to the same answer. Likewise, it doubts a jump that has
only a few faint matches on one side.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.jumps import agreement, match_lines
from satpy_navfix.fitting.regression import Fit, regress, variances

# Every match's odds are divided by this. A clear shore has odds of thousands, and a faint likeness of tens.
_DISTRUST = 20.0
# The logarithm of the scale of the distortion to start from. Old satellites in inclined orbits reach it.
_LARGE_LOG_SCALE = 4.5
# This makes half a degree, about what lies between two satellites that share a station.
_WRONG_LONGITUDE_LOG_SCALE = 2.1
_ITERATIONS = 4
# In natural logarithms of odds. A stretch beyond a jump was sought at every offset, as a whole scene is.
_LEAD_OF_A_STRETCH = 9.0


def second_opinion(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the sceptic's parameters and their covariance."""
    if np.isinf(fit.matches.odds).all():
        return fit.cautious
    large = {"secondary": _LARGE_LOG_SCALE}
    parameters, covariance = fit.at_scales(fit.cautious_log_scales | large)
    equations = copy(fit.equations)
    equations.matches = replace(fit.matches, odds=fit.matches.odds / _DISTRUST)
    residuals = equations.observed - equations.design @ parameters
    leeway = variances(equations.design, covariance)
    start = replace(fit, log_scales=fit.log_scales | large)
    return _with_doubted_longitude(regress(equations, residuals, leeway, start, _ITERATIONS))


def _with_doubted_longitude(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the cautious solution, allowing for a geostationary satellite whose longitude was stated wrongly.

    That fault comes alone, so a small yaw and a true scale do not vouch for the longitude.
    """
    if (place := fit.model.places.get("longitude_deg")) is None:
        return fit.cautious
    equations, log_scales = copy(fit.equations), fit.cautious_log_scales
    equations.prior = fit.equations.prior.with_family("longitude", np.r_[place])
    log_scales["longitude"] = max(log_scales["secondary"], _WRONG_LONGITUDE_LOG_SCALE)
    return replace(fit, equations=equations).at_scales(log_scales)


def doubted_jumps(fit: Fit) -> Iterator[tuple[float, np.ndarray]]:
    """Yield for each jump the probability that it is false, and the error in lines that every line then has.

    If it is false, the stretch with the weaker evidence lies level with the one on the other side.
    """
    jumps, lines = fit.model.jumps, match_lines(fit)
    sizes = fit.parameters[fit.model.count - len(jumps) : fit.model.count]
    order = sorted(range(len(jumps)), key=lambda number: -jumps[number].sum())
    # Each line's share in every stretch between the jumps.
    stretches = -np.diff([np.ones(fit.model.size[0]), *(jumps[k] for k in order), np.zeros(fit.model.size[0])], axis=0)

    def lead_over(errors: np.ndarray) -> float:
        levelled = fit.residuals - errors[lines, None] * [1, 0]
        return float(np.sum(agreement(fit, fit.residuals, _DISTRUST) - agreement(fit, levelled, _DISTRUST)))

    for size, before, after in zip(sizes[order], stretches[:-1], stretches[1:], strict=True):
        errors = min(size * before, -size * after, key=lead_over)
        yield float(expit(_LEAD_OF_A_STRETCH - lead_over(errors))), errors
