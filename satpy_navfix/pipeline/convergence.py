"""Redraw and rematch in the corrected geometry until the answer stops moving, so that the start does not show in it."""

import numpy as np

from satpy_navfix.fitting.adjustment import Fit, adjust_from, relinearise, resume
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.jumps import revise_jumps, with_wide_steps
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.pipeline.settings import Settings

# After these, jumps are only dropped. A doubtful one could otherwise come and go for ever.
_ROUNDS_FOR_JUMPS = 2


def converge(search: Search, fit: Fit, given: Matches, jump_prior: np.ndarray | None, settings: Settings) -> Fit | None:
    """Start from a fit whose warp suits the search. Return None if next to nothing matches."""
    likelihoods, own = search.likelihoods, settings.convergence
    centres = likelihoods.centres
    for number in range(own.rounds):
        model, values, warp = fit.model, fit.values, fit.warp
        variance = fit.prediction_variance(centres, centres + warp.at(centres))
        if (
            jump_prior is not None
            and number < _ROUNDS_FOR_JUMPS
            and (stepped := with_wide_steps(fit, likelihoods, warp.at(centres), jump_prior))
        ):
            model, values = stepped
            warp = model.warp(values)
        matches, numbers, has_changed = search.close_matches(warp, variance)
        if len(matches) < 2:
            return None
        if number and not has_changed:
            break
        equations = Equations(model, Matches.join([matches, given]), settings.fit)
        variance = np.r_[variance[numbers], np.ones((len(given), 2))] + own.restart_px**2
        fit = adjust_from(equations, values, variance, iterations=own.iterations)
        if jump_prior is not None:
            fit = revise_jumps(fit, likelihoods, jump_prior, number < _ROUNDS_FOR_JUMPS)
        if number and np.percentile(np.abs(fit.warp.at(centres) - warp.at(centres)), 95) < own.tolerance_px:
            break
        # No template would be drawn again.
        if jump_prior is None and search.suits(warp) and search.suits(fit.warp):
            break
    return relinearise(fit if fit.has_converged else resume(fit))
