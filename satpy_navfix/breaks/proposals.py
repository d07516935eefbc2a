"""From offsets of the lines to a model with breaks, and the fits that have one break more or less."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satpy_navfix.breaks.prior import BreakPrior, drift_px
from satpy_navfix.fitting.adjustment import Fit, adjust_from
from satpy_navfix.fitting.blocks import Break
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.matrices import determinant, inverse, times
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Values

# The prior standard deviation of a step in the adjustment is at least this, which leaves it free.
_FREE_STEP_PX = 10.0


class Proposal(NamedTuple):
    """A model with other breaks, and the values to start its adjustment from."""

    model: Model
    values: Values


def with_offsets(fit: Fit, firsts: np.ndarray, offsets: np.ndarray, prior: BreakPrior) -> Proposal:
    """Return a fit's model with a break wherever some offsets change.

    Args:
        fit: The fit.
        firsts: The first line of each run of lines, rising from 0, shape (n,).
        offsets: The offset of each run in pixels, shape (n, 2).
        prior: The prior of the breaks.
    """
    values, steps = dict(fit.model.shifted(fit.values, offsets[0])), np.diff(offsets, axis=0)
    breaks: list[Break] = []
    matched = np.r_[-np.inf, np.sort(match_lines(fit)[fit.accepted]), np.inf]
    for number in np.flatnonzero(np.abs(steps).max(1) > prior.settings.least_step_px):
        line, step, name = int(firsts[number + 1]), steps[number], f"break {len(breaks)}"
        after = np.searchsorted(matched, line)
        odds = prior.between(np.array(matched[after - 1] - 1), np.array(matched[after]))
        masses = prior.step_masses(step)
        if (np.abs(offsets[:number] - offsets[number + 1]).max(1) == 0).any():
            masses = masses + prior.imager.return_share
        breaks.append(Break(name, line, _sigmas(step, prior), float(np.log(min(odds @ masses, 1) + 1e-30))))
        values[name] = step
    return Proposal(replace(fit.model, breaks=tuple(breaks)), values)


def match_lines(fit: Fit) -> np.ndarray:
    """Return the line of the image that holds each match."""
    return np.clip(np.rint(fit.matches.pixels[:, 0]).astype(int), 0, fit.model.shape[0] - 1)


def neighbouring_fits(fit: Fit, prior: BreakPrior) -> Iterator[Fit]:
    """Yield the fits with one break less, or one more, that are not ruled out at first sight."""
    least_log_odds = np.log(prior.settings.negligible)
    for one in fit.model.breaks:
        step = fit.values[one.name]
        if step @ np.linalg.solve(fit.estimate.covariance_of(one.name), step) / 2 + one.log_prior < -least_log_odds:
            model = fit.model.with_breaks(set(fit.model.breaks) - {one})
            yield _refitted(fit, Proposal(model, fit.estimate.without(one.name)), fit.log_scales)
    # Terms that have grown to take up a step hide it. It shows if they are held to their usual size.
    grown = [name for name in ("secondary", "residual") if fit.log_scales.get(name, 0) > prior.settings.grown_log_scale]
    for log_scales in (fit.log_scales, fit.log_scales | dict.fromkeys(grown, 0.0))[: 1 + bool(grown)]:
        proposal, log_odds = _score_test(fit, log_scales, prior)
        if log_odds > least_log_odds:
            yield _refitted(fit, proposal, log_scales)


def _refitted(fit: Fit, proposal: Proposal, log_scales: Mapping[str, float]) -> Fit:
    equations, settings = Equations(proposal.model, fit.matches, fit.settings), fit.settings.robust
    start = replace(fit, log_scales=dict(log_scales))
    return adjust_from(equations, proposal.values, settings.restart_px**2, start, settings.rough_iterations)


def _score_test(fit: Fit, log_scales: dict[str, float], prior: BreakPrior) -> tuple[Proposal, float]:
    """Try a step after every match, as the other terms give way to it. Return the likeliest, and its log-odds."""
    order = np.argsort(match_lines(fit), kind="stable")
    lines, weights = match_lines(fit)[order], inverse(fit.weights.noise)[order]

    def sums_after(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[::-1], 0)[::-1][1:]

    estimate = fit.at_scales(log_scales)
    residuals = fit.equations.observed - fit.equations.design @ estimate.mean
    shared = sums_after(weights @ fit.equations.design[order])
    taken_up = (shared.reshape(-1, shared.shape[-1]) @ estimate.covariance).reshape(shared.shape)
    precisions = sums_after(weights) - taken_up @ shared.swapaxes(1, 2) + np.diag(_sigmas(np.zeros(2), prior) ** -2)
    scores, slack = sums_after(times(weights, residuals[order])), fit.matches.widths.min() / 4
    steps = times(inverse(precisions), scores)
    odds = (prior.step_masses(steps) * prior.between(lines[:-1] - slack, lines[1:] + slack)).sum(1)
    is_step = (
        (determinant(precisions) > 0) & (np.abs(steps).max(1) > prior.settings.least_step_px) & (np.diff(lines) > 0)
    )
    if not is_step.any():
        return Proposal(fit.model, fit.values), -np.inf
    log_odds = np.where(is_step, (steps * scores).sum(1) / 2 + np.log(odds + 1e-30), -np.inf)
    best = log_odds.argmax()
    added = Break("a further break", lines[best + 1], _sigmas(steps[best], prior))
    values = estimate.layout.unpack(estimate.mean - steps[best] @ taken_up[best]) | {added.name: steps[best]}
    return Proposal(fit.model.with_breaks([*fit.model.breaks, added]), values), float(log_odds[best])


def _sigmas(step: np.ndarray, prior: BreakPrior) -> np.ndarray:
    """Leave a step free, but for the sideways part of plainly lost lines. That is the drift while they were lost."""
    sigmas = np.maximum(np.abs(step), _FREE_STEP_PX)
    if prior.imager.loses_lines and abs(step[1]) < prior.settings.least_step_px:
        sigmas[1] = drift_px(step[0])
    return sigmas
