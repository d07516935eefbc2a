"""Steps along the track, where lines were lost or added, or the clock jumped, and the geolocation did not notice.

A large step shows in the wide search, and a small one in the fit's residuals. Either must beat the odds that the image
gives against a step there. Its place is kept as a probability for each line.
"""

from itertools import count

import numpy as np

from satpy_navfix.fitting.adjustment import Fit, adjust_from
from satpy_navfix.fitting.blocks import Jump
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.matrices import inverse
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Values
from satpy_navfix.fitting.robust import student_density
from satpy_navfix.matching.likelihood import Likelihoods

# The prior standard deviation of a jump.
JUMP_LINES = 10.0
_MOST_CHANGES, _ITERATIONS = 6, 5
# As far as a close match can lie from its prediction.
_CLOSE_LINES = 5
# What a fit with a step missing or misplaced may be out by, beside the step itself.
_LOCAL_ERROR_PX = 0.2
# Less than this many lines is a wander, and no lost line.
_SMALLEST_LINES = 0.7


def with_wide_steps(
    fit: Fit, likelihoods: Likelihoods, predicted: np.ndarray, prior: np.ndarray
) -> tuple[Model, Values] | None:
    """Return the model and the parameters with any steps that the wide search shows, or None if it shows none."""
    profiles = likelihoods.scores(predicted, cols=1).max(2)
    levels = -likelihoods.cell * (np.arange(profiles.shape[1]) - profiles.shape[1] // 2)
    # One cell is within the error of the prediction.
    stairs = _staircase(
        likelihoods.clusters[0][:, 0], profiles, levels, prior, 2 * likelihoods.cell, likelihoods.widths.min()
    )
    return _with_stairs(fit, *stairs)


def _with_close_steps(fit: Fit, prior: np.ndarray) -> tuple[Model, Values] | None:
    """Find steps beyond which the fit has taken all the matches for false."""
    levels = np.arange(-_CLOSE_LINES, _CLOSE_LINES + 1)
    profiles = agreement(fit, fit.residuals - levels[:, None, None] * [1, 0]).T
    return _with_stairs(
        fit, *_staircase(fit.matches.pixels[:, 0], profiles, levels, prior, 1, fit.matches.widths.min() / 4)
    )


def agreement(fit: Fit, residuals: np.ndarray, odds_divisor: float = 1.0) -> np.ndarray:
    """Return the log-likelihood of each match, true or false, weighted by how independent it is.

    Several sets of residuals may be stacked.
    """
    matches = fit.matches
    covariances = matches.covariances * fit.match_variance_factors[:, None, None] + _LOCAL_ERROR_PX**2 * np.eye(2)
    density = student_density(residuals, covariances, fit.settings.robust.degrees_of_freedom)[0]
    return np.log1p(matches.odds / odds_divisor * density) / fit.equations.shared_pixels.sum(1)


def _staircase(
    rows: np.ndarray, profiles: np.ndarray, levels: np.ndarray, prior: np.ndarray, least: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find by Viterbi's method the levels along the track that best suit some witnesses' log-likelihoods.

    A step is at least ``least`` lines high, and may lie ``reach`` lines beyond a witness. Returns rows and levels.
    """
    rows, members = np.unique(np.rint(rows).astype(int), return_inverse=True)
    scores = np.zeros((len(rows), len(levels)))
    np.add.at(scores, members, profiles)
    heights = np.abs(levels[:, None] - levels)
    # Any height may happen, and small ones most often.
    costs = np.where(heights >= least, heights / JUMP_LINES - np.log(heights[0, 1] / (2 * JUMP_LINES)), np.inf)
    best, sources = scores[0] - np.abs(levels) / JUMP_LINES, []
    changes = np.where(heights > 0, _log_chances(rows, prior, reach)[:, None, None] - costs, 0)
    for score, change in zip(scores[1:], changes, strict=True):
        options = best + change
        sources.append(options.argmax(1))
        best = options.max(1) + score
    path = [int(best.argmax())]
    for source in sources[::-1]:
        path.append(int(source[path[-1]]))
    return rows, levels[path[::-1]]


def _log_chances(rows: np.ndarray, prior: np.ndarray, reach: float) -> np.ndarray:
    """Return the logarithm of the chance of a jump between each two rows, or within reach of them."""
    last, first = (
        np.cumsum(prior)[np.clip(ends, 0, len(prior) - 1).astype(int)] for ends in (rows[1:] + reach, rows[:-1] - reach)
    )
    return np.log(np.clip(last - first, 1e-12, 1))


def _with_stairs(fit: Fit, rows: np.ndarray, stairs: np.ndarray) -> tuple[Model, Values] | None:
    model, steps = fit.model, np.flatnonzero(np.diff(stairs))
    if not len(steps) or model.attitude is None:
        return None
    values: Values = {**fit.values, "clock_s": fit.values["clock_s"] + stairs[0] * model.attitude.seconds_per_line}
    for step in steps:
        model, values = _with_jump(model, values, rows[step : step + 2].mean(), np.diff(stairs)[step])
    return model, values


def _with_jump(model: Model, values: Values, line: float, size: float) -> tuple[Model, Values]:
    name = next(name for number in count() if (name := f"jump {number}") not in model.layout)
    jump = Jump(name, 1.0 * (np.arange(model.shape[0]) > line), JUMP_LINES)
    return model.with_jumps([*model.jumps, jump]), {**values, name: np.array([size], float)}


def _refit(fit: Fit, model: Model, values: Values) -> Fit:
    equations = Equations(model, fit.matches, fit.settings)
    return adjust_from(equations, values, fit.settings.robust.restart_px**2, fit, _ITERATIONS)


def revise_jumps(fit: Fit, likelihoods: Likelihoods, prior: np.ndarray, may_add: bool) -> Fit:
    """Place the fit's jumps, drop those that the matches do not bear out, and perhaps add those that they show."""
    fit = _pruned(fit, likelihoods, prior)
    if not may_add:
        return fit
    for proposal in (_with_close_steps, *[_with_small_step] * _MOST_CHANGES):
        before = len(fit.model.jumps)
        if stepped := proposal(fit, prior):
            fit = _pruned(_refit(fit, *stepped), likelihoods, prior)
        if proposal is _with_small_step and len(fit.model.jumps) <= before:
            break
    return fit


def _pruned(fit: Fit, likelihoods: Likelihoods, prior: np.ndarray) -> Fit:
    """Place the jumps, and drop one by one those that the matches do not bear out."""
    for _ in range(_MOST_CHANGES + len(fit.model.jumps)):
        model, values = fit.model, fit.values
        placed = [_placed(fit, jump, likelihoods, prior) for jump in model.jumps]
        jumps, odds = [jump for jump, _ in placed], [value for _, value in placed]
        # Two jumps with no match between them are one, though the prior would rather split a large one.
        odds = [
            -np.inf if any(_are_alike(fit, jump, other) for other in jumps[:number]) else odds[number]
            for number, jump in enumerate(jumps)
        ]
        if odds and min(odds) < 0:
            values = fit.estimate.without(jumps.pop(int(np.argmin(odds))).name)
        elif all(_are_alike(fit, new, old) for new, old in zip(jumps, model.jumps, strict=True)):
            return fit.with_model(model.with_jumps(jumps))
        fit = _refit(fit, model.with_jumps(jumps), values)
    return fit


def _are_alike(fit: Fit, one: Jump, other: Jump) -> bool:
    """Whether two places of a jump are the same to every match."""
    return bool(np.abs(one.after - other.after)[match_lines(fit)].max() < 0.1)


def match_lines(fit: Fit) -> np.ndarray:
    """Return the line of the image that holds each match."""
    return np.clip(np.rint(fit.matches.pixels[:, 0]).astype(int), 0, fit.model.shape[0] - 1)


def _placed(fit: Fit, jump: Jump, likelihoods: Likelihoods, prior: np.ndarray) -> tuple[Jump, float]:
    """Return a jump's place given all else, and the logarithm of the odds that it is there at all."""
    size, variance = fit.values[jump.name].item(), fit.estimate.covariance_of(jump.name).item()
    gains = _gains_from_lying_after(fit, jump.after, size, likelihoods)
    rows = np.r_[fit.matches.pixels[:, 0], likelihoods.centres[:, 0]]
    logs = _log_likelihood_by_line(gains, rows, np.r_[fit.matches.widths, likelihoods.widths], len(prior))
    weights = prior * np.exp(logs - logs.max())
    # Savage and Dickey's ratio for the size, times the chance of a jump where this one can be.
    odds = size**2 / variance / 2 + np.log(np.sqrt(variance) / JUMP_LINES * min(weights.sum(), 1))
    placed = Jump(jump.name, np.cumsum(weights) / weights.sum(), JUMP_LINES)
    return placed, float(odds) if abs(size) > _SMALLEST_LINES else -np.inf


def _gains_from_lying_after(fit: Fit, jump: np.ndarray, size: float, likelihoods: Likelihoods) -> np.ndarray:
    """Return how much better each match, and then each template, agrees with lying after a jump than before it."""
    down, centres = np.array([size, 0.0]), likelihoods.centres
    before = fit.residuals + jump[match_lines(fit)][:, None] * down
    close = np.subtract(*agreement(fit, np.stack([before - down, before])))
    level = fit.warp.at(centres) - jump[np.clip(centres[:, 0].astype(int), 0, len(jump) - 1)][:, None] * down
    wide = np.subtract(*(likelihoods.template_scores(level + step, 1, 1)[:, 1, 1] for step in (down, 0)))
    # Both searches saw the same pixels, so each has half a vote.
    return np.r_[close, wide * likelihoods.shares] / 2


def _log_likelihood_by_line(gains: np.ndarray, rows: np.ndarray, widths: np.ndarray, count: int) -> np.ndarray:
    """Sum the gains for a jump at each line. A witness that straddles it may match on either side."""
    telling, some_lines = np.abs(gains) > 0.1, np.arange(0, count + 4, 4)
    ahead = ((rows[telling, None] - some_lines) / (widths[telling, None] / 4)).astype(np.float32)
    after, gain = 0.5 + 0.5 * np.tanh(ahead), np.clip(gains[telling, None], -12, 12).astype(np.float32)
    return np.interp(np.arange(count), some_lines, np.log(after * np.exp(gain) + (1 - after)).sum(0))


def _with_small_step(fit: Fit, prior: np.ndarray) -> tuple[Model, Values] | None:
    """Try one more step between every two matches, allowing for what the smooth terms have taken up of it."""
    order = np.argsort(match_lines(fit), kind="stable")
    lines, weights = match_lines(fit)[order], inverse(fit.weights.noise)[order, 0]

    def sums_after(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[::-1], 0)[::-1][1:]

    shared = sums_after(np.einsum("na,nap->np", weights, fit.equations.design[order]))
    taken_up = shared @ fit.estimate.covariance
    precision = np.maximum(sums_after(weights[:, 0]) - (taken_up * shared).sum(1), 0) + JUMP_LINES**-2
    sizes = sums_after((weights * fit.residuals[order]).sum(1)) / precision
    odds = sizes**2 * precision / 2 - np.log(np.sqrt(precision) * JUMP_LINES)
    odds += _log_chances(lines, prior, fit.matches.widths.min() / 4)
    odds = np.where(np.abs(sizes) > _SMALLEST_LINES, odds, -np.inf)
    if not len(odds) or odds.max() < 0:
        return None
    best = int(odds.argmax())
    values = fit.estimate.layout.unpack(fit.estimate.mean - taken_up[best] * sizes[best])
    return _with_jump(fit.model, values, lines[best : best + 2].mean(), sizes[best])
