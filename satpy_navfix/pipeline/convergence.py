"""Redraw and rematch in the corrected geometry until the answer stops moving, so that the start does not show in it."""

import numpy as np

from satpy_navfix.breaks.posterior import revise_breaks, wide_proposal
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.adjustment import Fit, adjust_from, relinearise, resume
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.pipeline.settings import Settings


def converge(search: Search, fit: Fit, given: Matches, prior: BreakPrior, settings: Settings) -> Fit | None:
    """Start from a fit whose warp suits the search. Return None if next to nothing matches."""
    likelihoods = search.likelihoods
    centres = likelihoods.centres
    for number in range(settings.convergence.rounds):
        model, values, warp = fit.model, fit.values, fit.warp
        variance = fit.prediction_variance(centres, centres + warp.at(centres))
        # Later, breaks are only dropped. A doubtful one could otherwise come and go for ever.
        may_add = number < 2
        if may_add and (proposal := wide_proposal(fit, likelihoods, likelihoods.scores(warp.at(centres)), prior)):
            model, values = proposal
            warp = model.warp(values)
        matches, numbers, has_changed = search.close_matches(warp, variance)
        if len(matches) < 2:
            return None
        if number and not has_changed:
            break
        equations = Equations(model, Matches.join([matches, given]), settings.fit)
        variance = np.r_[variance[numbers], np.ones((len(given), 2))] + settings.convergence.fit_error_px**2
        fit = revise_breaks(adjust_from(equations, values, variance), likelihoods, prior, may_add)
        moves = np.abs(fit.warp.at(centres) - warp.at(centres))
        if number and np.percentile(moves, 95) < settings.convergence.settled_px:
            break
        # No template would be drawn again.
        if search.suits(warp) and search.suits(fit.warp):
            break
    return relinearise(fit if fit.has_converged else resume(fit))
