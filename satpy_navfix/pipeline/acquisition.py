"""Find the image roughly, from the wide search alone."""

from collections.abc import Iterator

import numpy as np

from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.jumps import with_wide_steps
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.regression import Fit, refit, regress, settle
from satpy_navfix.matching.filters import box_mean
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.observation import Observation

_MOST_ROUNDS = 8
_ITERATIONS = 4
# A fit has stopped growing once less than this share of its peaks is new, or its true matches rise by less than this.
_LEAST_NEW, _LEAST_GROWTH = 0.05, 1.03
_REGIONS_TRIED, _PROMISING = 4, 7.0
# A yaw is tried in steps that move the furthest template by this many cells, up to the largest.
_YAW_STEP_CELLS, _LARGEST_YAW_MRAD = 1.5, 75


def first_guesses(search: Search, model: Model, observation: Observation) -> Iterator[np.ndarray]:
    """Yield each template's displacement by the best shift, by the best shift and yaw, and by the best regions' shifts.

    On noisy or cloudy images hardly one template can be trusted alone, but their sum still has one peak. Where the
    error varies too much for that, a part of the scene has one.
    """
    likelihoods = search.likelihoods
    own = likelihoods.template_scores(likelihoods.origins)
    scores, centres = likelihoods.by_cluster(own), likelihoods.centres

    def at_peak(total: np.ndarray) -> np.ndarray:
        offset = np.array(np.unravel_index(total.argmax(), total.shape)) - len(total) // 2
        return np.tile(-likelihoods.cell * offset.astype(float), (len(centres), 1))

    overall = at_peak(scores.sum(0))
    guesses = [(scores.sum(0).max(), overall)]
    if model.attitude is not None:
        per_mrad = model.design(centres, centres)[..., model.places["yaw_mrad"].start]
        turn = _best_turn(own, likelihoods.shares, per_mrad - np.median(per_mrad, 0), likelihoods.cell)
        if turn.any():
            total = likelihoods.scores(turn).sum(0)
            guesses.append((total.max(), turn + at_peak(total)))
    # Under a large yaw a shift fits one corner well enough to end the search, so the better guess goes first.
    yield from (guess for _, guess in sorted(guesses, key=lambda scored: -scored[0]))
    totals = np.tensordot(observation.regions(likelihoods.clusters[0]), scores, 1)
    tried = [overall]
    for total in sorted(totals, key=lambda total: -total.max())[:_REGIONS_TRIED]:
        guess = at_peak(total)
        if total.max() > _PROMISING and all(np.abs(guess - other).max() > likelihoods.cell for other in tried):
            tried.append(guess)
            yield guess


def _best_turn(scores: np.ndarray, shares: np.ndarray, per_mrad: np.ndarray, cell: int) -> np.ndarray:
    """Let each template's best peak vote for the shift that goes with each yaw."""
    size, step = scores.shape[-1], _YAW_STEP_CELLS * cell / max(np.abs(per_mrad).max(), 1e-3)
    flat = scores.reshape(len(scores), -1)
    peaks, votes = np.stack(np.divmod(flat.argmax(1), size), -1), shares * flat.max(1)
    yaws = step * np.arange(-(_LARGEST_YAW_MRAD // step), _LARGEST_YAW_MRAD // step + 1)
    places = peaks + yaws[:, None, None] * per_mrad / cell
    # Boxes of three cells, counted at every position.
    cells = np.rint(places).astype(int)
    inside = ((cells >= 0) & (cells < size)).all(-1)
    index = (np.arange(len(yaws))[:, None] * size + cells[..., 0]) * size + cells[..., 1]
    tally = np.bincount(index[inside], (votes * inside)[inside], len(yaws) * size**2).reshape(-1, size, size)
    support = box_mean(tally.astype(np.float32), 3).max((1, 2))
    return yaws[np.argmax(support * (1 + 0.3 * (yaws == 0)))] * per_mrad


def acquire(search: Search, model: Model, guess: np.ndarray, jump_prior: np.ndarray | None) -> Fit | None:
    """Grow a fit outwards from the templates that agree with a guess. Return None if next to none do."""
    likelihoods = search.likelihoods
    centres, leeway = likelihoods.centres, float(likelihoods.cell**2)
    matches, numbers = search.rough_matches(guess, np.zeros_like(guess))
    if len(matches) < 2:
        return None
    fit = regress(Equations(model, matches), matches.displacements - guess[numbers], leeway, rounds=_ITERATIONS)
    for _ in range(_MOST_ROUNDS):
        before = fit
        model, parameters = fit.model, fit.parameters
        predicted = np.nan_to_num(model.displacement(parameters, centres))
        spread = fit.spread(centres, centres + predicted)
        if jump_prior is not None and (stepped := with_wide_steps(fit, likelihoods, predicted, jump_prior)):
            model, parameters = stepped
            predicted = np.nan_to_num(model.displacement(parameters, centres))
        matches, numbers = search.rough_matches(predicted, spread)
        if len(matches) < 2:
            return None
        if model is fit.model and _share_of_new(matches, fit.matches) < _LEAST_NEW:
            return settle(fit)
        fit = refit(model, matches, parameters, spread[numbers] + leeway / 4, fit, _ITERATIONS)
        if fit.truth.sum() < _LEAST_GROWTH * before.truth.sum():
            break
    return fit


def _share_of_new(matches: Matches, earlier: Matches) -> float:
    return 1 - float((matches.pixels[:, None] == earlier.pixels).all(-1).any(1).mean())
