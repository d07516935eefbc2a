"""Choose the simplest model that the matches support."""

import numpy as np

from satpy_navfix.fitting import attitude
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.models import Model, Polynomial, Projective, Segments
from satpy_navfix.fitting.rejection import t_test
from satpy_navfix.fitting.solve import Fit, Problem
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Observation

_FOLDS = 8
_LOSS_CAP = 16.0
_MATCHES_PER_PARAMETER = 1.5


def candidates(observation: Observation, name: str) -> list[Model]:
    """Return the models that ``name`` allows, in order of preference. ``attitude`` has none without a viewer."""
    navigation, viewer = observation.navigation, observation.viewer
    shape = navigation.shape
    models: list[Model] = [Polynomial(shape, 0), Polynomial(shape, 1), Projective(shape), Polynomial(shape, 2)]
    if viewer is not None and viewer.is_scanner:
        models[:1] = [Attitude(navigation, viewer, attitude.SCANNER | extra) for extra in (
            {}, attitude.ORBIT, attitude.SCANNER_DRIFT, attitude.ORBIT | attitude.SCANNER_DRIFT)] + models[:1]
    elif viewer is not None:
        models[1:1] = [Attitude(navigation, viewer, attitude.POINTING | extra) for extra in ({}, attitude.POINTING_DRIFT)]
    return [model for model in (*models, Segments(shape)) if name in ("auto", model.name)]


def select(models: list[Model], matches: Matches, accepted: np.ndarray, observation: Observation,
           keep_accepted: bool = False) -> Fit:
    """Fit each model, and move on to a later one only when it predicts held-out regions clearly better."""
    problems = [Problem(model, matches, observation.biases_px) for number, model in enumerate(models)
                if number == 0 or accepted.sum() >= _MATCHES_PER_PARAMETER * len(model.prior)]
    fits = [t_test(problem, accepted, keep_accepted) for problem in problems]
    folds = _folds(matches.pixels, accepted)
    best, best_loss = fits[0], _held_out_loss(fits[0], folds)
    for rival in fits[1:]:
        loss = _held_out_loss(rival, folds)
        gain = best_loss - loss
        if gain.sum() > max(2 * gain.std() * np.sqrt(len(gain)), 6) and _is_determined(rival, best, observation):
            best, best_loss = rival, loss
    return best


def _folds(pixels: np.ndarray, accepted: np.ndarray) -> np.ndarray:
    """Deal out blocks and not points, because neighbouring matches share their errors."""
    low, high = pixels[accepted].min(0), pixels[accepted].max(0)
    blocks = np.floor((pixels - low) / (high - low + 1) * 6).astype(int)
    return (3 * blocks[:, 0] + blocks[:, 1]) % _FOLDS


def _held_out_loss(result: Fit, folds: np.ndarray) -> np.ndarray:
    loss = np.zeros(len(folds))
    for fold in np.unique(folds):
        parameters, _ = result.problem.solve(result.accepted * (folds != fold), result.variance)
        loss[folds == fold] = (result.problem.residuals(parameters)[folds == fold] ** 2).sum(1)
    return np.minimum(loss, _LOSS_CAP)


def _is_determined(rival: Fit, best: Fit, observation: Observation) -> bool:
    """Tell whether the rival's difference, over the whole scene, stands clear of its own uncertainty."""
    pixels = observation.check_pixels[::3]
    size = rival.problem.size
    design = rival.problem.model.design(pixels)
    design = design - design.mean(0)
    variance = np.einsum("nap,pq,naq->", design, rival.covariance[:size, :size], design) / len(pixels)
    difference = np.nanmean(((rival.displacement(pixels) - best.displacement(pixels)) ** 2).sum(1))
    # A pattern no larger than the references' own bias may well be that bias, changing from place to place.
    bias = min(observation.biases_px.get(kind, 0.1) for kind in np.unique(rival.problem.matches.kinds[rival.accepted]))
    return bool(difference > 2.5 * variance + (2 * bias) ** 2)
