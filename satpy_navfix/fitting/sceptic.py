"""A second opinion on a fit, by which its uncertainty is judged.

A fit settles on one reading of the matches, and its own covariance knows of no other. Two readings mislead it. Far
from the rest, two faint false matches can bear each other out, and seem to fix what nothing else does. And in a small
patch, a large distortion can pass for scatter. So the sceptic trusts every match less, and starts from a large
distortion. Where the evidence is good, it comes back to the same answer.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from satpy_navfix.fitting.regression import Fit, regress, variances

# Every match's odds are divided by this. A clear shore has odds of thousands, and a faint likeness of tens.
_DISTRUST = 20.0
# The logarithm of the scale of the distortion to start from. Old satellites in inclined orbits reach it.
_LARGE_LOG_SCALE = 4.5
_ITERATIONS = 4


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
    return regress(equations, residuals, leeway, start, _ITERATIONS).cautious
