"""Add breaks to a fit, place them, and keep those that the matches bear out.

Every break is judged by one figure, its posterior log-odds. The matches propose breaks in two ways. A step that has
made outliers of those beyond it shows in their best path. One that the smooth terms have taken up shows in a score
test.
"""

from collections.abc import Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from satpy_navfix.breaks.change_points import best_path
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.adjustment import Fit, adjust_from
from satpy_navfix.fitting.blocks import Break
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.matrices import determinant, inverse, times
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Values
from satpy_navfix.fitting.robust import student_density
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.templates import RADIUS

# A witness that changes the log-likelihood by less is not worth its time.
_LEAST_GAIN = 0.1


class Proposal(NamedTuple):
    """A model with further breaks, and the values to start its adjustment from."""

    model: Model
    values: Values


def wide_proposal(fit: Fit, likelihoods: Likelihoods, scores: np.ndarray, prior: BreakPrior) -> Proposal | None:
    """Propose the breaks that the wide search shows. ``scores`` are its clusters' at every offset from the fit."""
    path = best_path(likelihoods.clusters[0][:, 0], scores, likelihoods.cell, likelihoods.widths.min(), prior)
    return along_path(fit, *path, prior)


def along_path(fit: Fit, lines: np.ndarray, offsets: np.ndarray, prior: BreakPrior) -> Proposal | None:
    """Propose a break wherever the offset from a fit changes.

    Args:
        fit: The fit.
        lines: Rising lines, shape (n,).
        offsets: How far the image lies from the fit at each, in pixels, shape (n, 2).
        prior: The prior, which says where between two of the lines a break lies.

    Returns:
        The proposal, or None if the offset never changes.
    """
    steps = np.diff(offsets, axis=0)
    if not steps.any():
        return None
    proposal, every_line = Proposal(fit.model, fit.model.shifted(fit.values, offsets[0])), np.arange(fit.model.shape[0])
    slack = fit.matches.widths.min()
    for number in np.flatnonzero(steps.any(1)):
        # A witness that straddles the break may lie on its wrong side.
        outside = np.maximum(np.maximum(lines[number] - every_line, every_line - lines[number + 1]), 0)
        weights = prior.step_masses(steps[number]) @ prior.probabilities * np.exp(-((outside / slack) ** 2))
        proposal = _with_break(proposal, weights, steps[number], prior)
    return proposal


def revise_breaks(fit: Fit, likelihoods: Likelihoods, prior: BreakPrior, may_add: bool) -> Fit:
    """Place the fit's breaks, drop those that the matches do not bear out, and perhaps add those that they show."""
    fit = _pruned(fit, likelihoods, prior)
    for propose in (_close_proposal, _segment_proposal) if may_add else ():
        if proposal := propose(fit, prior):
            fit = _pruned(_refit(fit, proposal), likelihoods, prior)
    while may_add and (test := score_test(fit, prior)) and test[1] > 0:
        before, fit = fit, _pruned(_refit(fit, test[0]), likelihoods, prior)
        may_add = len(fit.model.breaks) > len(before.model.breaks)
    return fit


def agreement(fit: Fit, residuals: np.ndarray, odds_divisor: float = 1.0) -> np.ndarray:
    """Return the log-likelihood of each match, true or false, against its being false.

    Args:
        fit: The fit, which gives the matches and weights them by how independent they are.
        residuals: Theirs in pixels, shape (..., matches, 2).
        odds_divisor: What their prior odds are divided by.
    """
    matches, settings = fit.matches, fit.settings
    covariances = matches.covariances * fit.match_variance_factors[:, None, None]
    covariances = covariances + settings.breaks.local_error_px**2 * np.eye(2)
    density = student_density(residuals, covariances, settings.robust.degrees_of_freedom)[0]
    return np.log1p(matches.odds / odds_divisor * density) / fit.equations.shared_pixels.sum(1)


def match_lines(fit: Fit) -> np.ndarray:
    """Return the line of the image that holds each match."""
    return np.clip(np.rint(fit.matches.pixels[:, 0]).astype(int), 0, fit.model.shape[0] - 1)


def weaker_side(fit: Fit, one: Break) -> tuple[range, float, np.ndarray]:
    """Find the piece beside a break that would sooner lie level with the other.

    Returns:
        Its lines, the log-likelihood that it would lose, and the offset in pixels that would level it, shape (2,).
    """
    lines, step, divisor = match_lines(fit), fit.values[one.name], fit.settings.ensemble.odds_divisor
    number, own = fit.model.breaks.index(one), agreement(fit, fit.residuals, divisor)
    sides = []
    for piece, offset in zip(fit.model.pieces[number : number + 2], (step, -step), strict=True):
        losses = own - agreement(fit, fit.residuals - offset, divisor)
        sides.append((piece, float(losses[(lines >= piece.start) & (lines < piece.stop)].sum()), offset))
    return min(sides, key=lambda side: side[1])


def _with_break(proposal: Proposal, weights: np.ndarray, step: np.ndarray, prior: BreakPrior) -> Proposal:
    """Add a break that lies before each line in proportion to its weight."""
    model, values = proposal
    name = next(name for number in count() if (name := f"break {number}") not in model.layout)
    weights = weights + 1e-300
    added = Break(name, np.cumsum(weights) / weights.sum(), _sigmas(step, prior), float(np.log(weights.sum())))
    return Proposal(model.with_breaks([*model.breaks, added]), {**values, name: step.astype(float)})


def _sigmas(step: np.ndarray, prior: BreakPrior) -> np.ndarray:
    """Leave a step free, but for the sideways part of plainly lost lines. That is the drift while they were lost."""
    sigmas = np.maximum(np.abs(step), 10.0)
    if prior.is_scanner and abs(step[1]) < prior.settings.least_step_px:
        sigmas[1] = 0.1 + 0.01 * abs(step[0])
    return sigmas


def _refit(fit: Fit, proposal: Proposal) -> Fit:
    equations, settings = Equations(proposal.model, fit.matches, fit.settings), fit.settings.robust
    return adjust_from(equations, proposal.values, settings.restart_px**2, fit, settings.rough_iterations)


def _close_proposal(fit: Fit, prior: BreakPrior) -> Proposal | None:
    """Propose steps beyond which the fit has taken the matches for false."""
    offsets = pixel_mesh(*[np.arange(RADIUS, -RADIUS - 1, -1)] * 2)
    scores = np.moveaxis(agreement(fit, fit.residuals - offsets[..., None, :]), -1, 0)
    return along_path(fit, *best_path(fit.matches.pixels[:, 0], scores, 1, fit.matches.widths.min() / 4, prior), prior)


def _segment_proposal(fit: Fit, prior: BreakPrior) -> Proposal | None:
    """Propose the plain ends of segments together. If a smooth field has taken one up, neither shows alone."""
    proposal, lines = Proposal(fit.model, fit.values), np.arange(fit.model.shape[0])
    ends = (
        []
        if prior.is_scanner
        else [segment.start for segment in prior.stretches(0, prior.settings.plain_share / 2)[1:]]
    )
    for end in ends if len(ends) > 1 else ():
        if all(abs(one.line - end) > 2 for one in fit.model.breaks):
            proposal = _with_break(
                proposal, prior.probabilities.sum(0) * (np.abs(lines - end) <= 2), np.zeros(2), prior
            )
    return None if proposal.model is fit.model else proposal


def score_test(fit: Fit, prior: BreakPrior) -> tuple[Proposal, float] | None:
    """Try one more step between every two matches, allowing for what the other terms have taken up of it.

    Returns:
        The likeliest, and its log-odds, or None if no step is large enough to be a break.
    """
    order = np.argsort(match_lines(fit), kind="stable")
    lines, weights, slack = match_lines(fit)[order], inverse(fit.weights.noise)[order], fit.matches.widths.min() / 4

    def sums_after(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[::-1], 0)[::-1][1:]

    # The test holds only at the exact optimum.
    estimate = fit.at_scales(fit.log_scales)
    residuals = fit.equations.observed - fit.equations.design @ estimate.mean
    shared = sums_after(weights @ fit.equations.design[order])
    taken_up = (shared.reshape(-1, shared.shape[-1]) @ estimate.covariance).reshape(shared.shape)
    precisions = sums_after(weights) - taken_up @ shared.swapaxes(1, 2) + np.diag(_sigmas(np.zeros(2), prior) ** -2)
    covariances = inverse(precisions)
    steps = times(covariances, sums_after(times(weights, residuals[order])))
    masses = (prior.step_masses(steps) * prior.between(lines[:-1] - slack, lines[1:] + slack)).sum(1)
    log_odds = np.where(determinant(precisions) > 0, _wald(steps, covariances, prior) + np.log(masses + 1e-30), -np.inf)
    if not np.isfinite(log_odds).any():
        return None
    best = int(log_odds.argmax())
    values = estimate.layout.unpack(estimate.mean - steps[best] @ taken_up[best])
    every_line = np.arange(fit.model.shape[0])
    is_between = (every_line > lines[best] - slack) & (every_line <= lines[best + 1] + slack)
    weights = prior.step_masses(steps[best]) @ prior.probabilities * is_between
    return _with_break(Proposal(fit.model, values), weights, steps[best], prior), float(log_odds[best])


def _wald(steps: np.ndarray, covariances: np.ndarray, prior: BreakPrior) -> np.ndarray:
    """Return the log-likelihood of estimated steps against none, and -inf for one that is too small to be a break."""
    # The prior is a probability for each whole pixel, and a step that is known better has only a share of it.
    shares = np.minimum(2 * np.pi * np.abs(np.einsum("nii->ni", covariances)), 1)
    logs = (steps * times(inverse(covariances), steps)).sum(1) / 2 + np.log(shares[:, 0]) / 2
    return np.where(np.abs(steps).max(1) > prior.settings.least_step_px, logs, -np.inf)


def _pruned(fit: Fit, likelihoods: Likelihoods, prior: BreakPrior) -> Fit:
    """Place the breaks, and drop one by one those that the matches do not bear out."""
    moves = 0
    while True:
        model, values = fit.model, fit.values
        breaks = [_placed(fit, one, likelihoods, prior) for one in model.breaks]
        # A doubtful break could move to and fro for ever.
        if moves < 2 + len(breaks) and not _are_alike(fit, breaks, model.breaks):
            proposal, moves = Proposal(model.with_breaks(breaks), values), moves + 1
        elif twins := [pair for pair in pairwise(breaks) if _are_alike(fit, pair[:1], pair[1:])]:
            # Two breaks with no match between them are one.
            step, others = values[twins[0][0].name] + values[twins[0][1].name], set(breaks) - set(twins[0])
            weights = np.diff(twins[0][0].after + twins[0][1].after, prepend=0) / 2
            proposal = _with_break(Proposal(model.with_breaks(others), values), weights, step, prior)
        elif breaks and (weakest := min(breaks, key=lambda one: one.log_odds)).log_odds < 0:
            breaks.remove(weakest)
            proposal = Proposal(model.with_breaks(breaks), fit.estimate.without(weakest.name))
        elif _are_alike(fit, breaks, model.breaks):
            return fit.with_model(model.with_breaks(breaks))
        else:
            return _refit(fit, Proposal(model.with_breaks(breaks), values))
        fit = _refit(fit, proposal)


def _are_alike(fit: Fit, these: Sequence[Break], those: Sequence[Break]) -> bool:
    """Whether two sets of places are the same to every match that is accepted."""
    lines = match_lines(fit)[fit.accepted]
    return all(np.array_equal(lines < one.line, lines < other.line) for one, other in zip(these, those, strict=True))


def _placed(fit: Fit, one: Break, likelihoods: Likelihoods, prior: BreakPrior) -> Break:
    """Return a break with its place given all else, and with its log-odds."""
    step, height = fit.values[one.name], fit.model.shape[0]
    rows = np.r_[fit.matches.pixels[:, 0], likelihoods.centres[:, 0]]
    widths = np.r_[fit.matches.widths, likelihoods.widths]
    logs = _log_likelihood_by_line(_gains_from_lying_after(fit, one, likelihoods), rows, widths, height)
    offsets = fit.model.steps(
        fit.values, np.array([piece.start for piece in fit.model.pieces if piece.start <= one.line])
    )
    returns = (np.abs(offsets[:-2] - offsets[-1]).max(1) < prior.settings.least_step_px).any()
    weights = prior.step_masses(step) @ prior.probabilities
    if returns and not prior.is_scanner:
        # A displaced segment ends, as likely as not, with a return to an earlier offset.
        weights = prior.probabilities[np.argmin(np.abs(np.log(prior.sizes / max(np.hypot(*step), 1))))]
        weights = weights * (np.arange(height) > fit.model.breaks[len(offsets) - 3].line)
        weights = weights / (2 * weights.sum() + 1e-300)
    weights = weights * np.exp(logs - logs.max()) + 1e-300
    # Without the break, either the other terms take up its step, or the matches on one side of it are false.
    absorbed = _wald(step[None], fit.estimate.covariance_of(one.name)[None], prior)[0]
    rejected = weaker_side(fit, one)[1] - prior.settings.margin
    log_prior = float(np.log(min(weights.sum(), 1)))
    return Break(
        one.name, np.cumsum(weights) / weights.sum(), one.sigmas, log_prior, log_prior + min(absorbed, rejected)
    )


def _gains_from_lying_after(fit: Fit, one: Break, likelihoods: Likelihoods) -> np.ndarray:
    """Return how much better each match, and then each template, agrees with lying after a break than before it."""
    step, centres = fit.values[one.name], likelihoods.centres
    before = fit.residuals + one.is_before(fit.matches.pixels[:, 0])[:, None] * step
    close = np.subtract(*agreement(fit, np.stack([before - step, before])))
    level = fit.warp.at(centres) - one.is_before(centres[:, 0])[:, None] * step
    wide = np.subtract(*(likelihoods.template_scores(level + part, 1, 1)[:, 1, 1] for part in (step, 0)))
    # Both searches saw the same pixels, so each has half a vote.
    return np.r_[close, wide * likelihoods.shares] / 2


def _log_likelihood_by_line(gains: np.ndarray, rows: np.ndarray, widths: np.ndarray, height: int) -> np.ndarray:
    """Sum the gains for a break at each line. A witness that straddles it may match on either side."""
    telling, some_lines = np.abs(gains) > _LEAST_GAIN, np.arange(0, height + 4, 4)
    ahead = ((rows[telling, None] - some_lines) / (widths[telling, None] / 4)).astype(np.float32)
    after, gain = 0.5 + 0.5 * np.tanh(ahead), np.clip(gains[telling, None], -12, 12).astype(np.float32)
    return np.interp(np.arange(height), some_lines, np.log(after * np.exp(gain) + (1 - after)).sum(0))
