"""Redraw and rematch in the corrected geometry until the answer stops moving, so that the start does not show in it."""

import numpy as np

from satpy_navfix.breaks.posterior import LinePosterior, further_pieces
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.adjustment import Fit, adjust_from, relinearise, resume
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.pipeline import trust
from satpy_navfix.pipeline.settings import Settings, TrustSettings


def converge(search: Search, fit: Fit, given: Matches, prior: BreakPrior, settings: Settings) -> Fit | None:
    """Start from a fit on whose warp the search is centred. Return None if next to nothing matches."""
    likelihoods = search.likelihoods
    centres = likelihoods.centres
    proposal, tried = further_pieces(fit, prior, likelihoods), set()
    for number in range(settings.convergence.rounds):
        variance = fit.prediction_variance(centres, centres + fit.warp.at(centres))
        model, values = proposal or (fit.model, fit.values)
        warp = model.warp(values) if proposal else fit.warp
        matches, numbers, has_changed = search.close_matches(warp, variance)
        if len(matches) < 2:
            return None
        if number and not has_changed and not proposal:
            break
        equations = Equations(model, Matches.join([matches, given]), settings.fit)
        variance = np.r_[variance[numbers], np.ones((len(given), 2))] + settings.convergence.fit_error_px**2
        fit = adjust_from(equations, values, variance)
        proposal = LinePosterior(fit, prior, likelihoods, fit.matches.odds).likeliest()
        # The adjustment cannot hold a piece that has only one clear place, which could thus come and go for ever.
        if proposal and (lines := tuple(one.line for one in proposal.model.breaks)) not in tried:
            tried.add(lines)
            continue
        proposal = None
        moves = np.abs(fit.warp.at(centres) - warp.at(centres))
        if number and np.percentile(moves, 95) < settings.convergence.settled_px:
            break
        # No template would be drawn again.
        if search.suits(warp) and search.suits(fit.warp):
            break
        # Matches in cloud wander and never settle.
        if number and _is_probably_chance(fit, likelihoods, settings.trust):
            break
    return relinearise(fit if fit.has_converged else resume(fit))


def _is_probably_chance(fit: Fit, likelihoods: Likelihoods, settings: TrustSettings) -> bool:
    statistics = trust.statistics_of(fit, trust.scores_around(fit, likelihoods), likelihoods.cell, settings)
    return statistics.log_odds(settings) < 0
