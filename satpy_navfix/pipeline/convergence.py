"""Redraw and rematch in the corrected geometry until the answer stops moving, so that the start does not show in it."""

import numpy as np

from satpy_navfix.fitting.jumps import revise_jumps, with_wide_steps
from satpy_navfix.fitting.regression import Fit, refit, regress, settle
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search

_MOST_ROUNDS = 5
# After these, jumps are only dropped. A doubtful one could otherwise come and go for ever.
_ROUNDS_FOR_JUMPS = 2
# Sites to start with, and how many should be in view, for a geostationary image that is little more than shifted.
_FOR_A_SHIFT = 90, 60
# The same for any other imager, whose error may take more forms, or for a distortion of this many times the usual size.
_FOR_MORE, _DISTORTED = (120, 140), 5
# The share of the sites that a rough kind of evidence gets, until the others prove too few.
ROUGH_SHARE = 0.4
_ITERATIONS = 10
_SETTLED_PX = 0.1
# Each fit starts from the last one blurred by this much, so that it owes nothing to which matches that one favoured.
_FORGETTING_PX = 1.5


def begin_to_fill(search: Search, most: int, is_geostationary: bool) -> None:
    """Let idle threads start on the sites that :func:`fill` asks for whatever the fit."""
    search.begin(_quota(is_geostationary, most)[0], ROUGH_SHARE)


def _quota(is_only_shifted: bool, most: int) -> tuple[int, int]:
    least, enough = _FOR_A_SHIFT if is_only_shifted else _FOR_MORE
    return min(least, most), enough


def fill(search: Search, fit: Fit, most: int, is_geostationary: bool) -> None:
    """Add sites until enough of them are in view. The cloudier the scene, the more that takes."""
    is_only_shifted = is_geostationary and fit.log_scales["secondary"] <= np.log(_DISTORTED)
    least, enough = _quota(is_only_shifted, most)
    search.extend(least, ROUGH_SHARE)
    in_view = search.count_in_view(fit.warp) if len(search.likelihoods) else 0
    if in_view < enough and not search.is_exhausted:
        budget = min(round(least * enough / (in_view + 1e-9)), most)
        search.extend(budget, float(np.interp(in_view / enough, [0.75, 1], [1, ROUGH_SHARE])))


def converge(search: Search, fit: Fit, given: Matches, jump_prior: np.ndarray | None) -> Fit | None:
    """Start from a fit whose warp suits the search. Return None if next to nothing matches."""
    likelihoods = search.likelihoods
    centres = likelihoods.centres
    for number in range(_MOST_ROUNDS):
        model, parameters, warp = fit.model, fit.parameters, fit.warp
        spread = fit.spread(centres, centres + warp.at(centres))
        if (
            jump_prior is not None
            and number < _ROUNDS_FOR_JUMPS
            and (stepped := with_wide_steps(fit, likelihoods, warp.at(centres), jump_prior))
        ):
            model, parameters = stepped
            warp = model.warp(parameters)
        matches, numbers, has_changed = search.close_matches(warp, spread)
        if len(matches) < 2:
            return None
        if number and not has_changed:
            break
        leeway = np.r_[spread[numbers], np.ones((len(given), 2))] + _FORGETTING_PX**2
        fit = refit(model, Matches.join([matches, given]), parameters, leeway, rounds=_ITERATIONS)
        if jump_prior is not None:
            fit = revise_jumps(fit, likelihoods, jump_prior, number < _ROUNDS_FOR_JUMPS)
        if number and np.percentile(np.abs(fit.warp.at(centres) - warp.at(centres)), 95) < _SETTLED_PX:
            break
        # No template would be drawn again.
        if jump_prior is None and search.suits(warp) and search.suits(fit.warp):
            break
    return settle(fit if fit.is_settled else regress(fit.equations, fit.residuals, 0.25, fit))
