"""Choose the simplest model that the matches support."""

import numpy as np

from satpy_navfix.fitting import attitude
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.models import Model, Polynomial, Projective, Segments
from satpy_navfix.fitting.rejection import t_test
from satpy_navfix.fitting.solve import SHARED_ERRORS, Fit, Problem
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Observation

_REGIONS_PER_AXIS = 4
_LOSS_CAP = 16.0
_MATCHES_PER_PARAMETER = 1.5


def candidates(observation: Observation, name: str) -> list[Model]:
    """Return the models that ``name`` allows, in order of preference. ``attitude`` has none without a viewer."""
    navigation, viewer = observation.navigation, observation.viewer
    shape = navigation.shape
    models: list[Model] = [Polynomial(shape, 0), Polynomial(shape, 1), Projective(shape), Polynomial(shape, 2)]
    if viewer is not None and viewer.is_scanner:
        models[:1] = [
            Attitude(navigation, viewer, attitude.SCANNER | extra)
            for extra in (
                {},
                attitude.ORBIT | attitude.CLOCK_DRIFT,
                attitude.CLOCK_DRIFT,
                attitude.SCANNER_DRIFT,
                attitude.ORBIT | attitude.SCANNER_DRIFT,
            )
        ] + models[:1]
    elif viewer is not None:
        models[1:1] = [
            Attitude(navigation, viewer, attitude.POINTING | extra) for extra in ({}, attitude.POINTING_DRIFT)
        ]
    return [model for model in (*models, Segments(shape)) if name in ("auto", model.name)]


def select(
    models: list[Model], matches: Matches, accepted: np.ndarray, observation: Observation, keep_accepted: bool = False
) -> Fit:
    """Fit each model, and move on to a later one only when it predicts held-out regions clearly better."""
    problems = [
        Problem(model, matches, observation.biases_px)
        for number, model in enumerate(models)
        if number == 0 or accepted.sum() >= _MATCHES_PER_PARAMETER * len(model.prior)
    ]
    fits = [t_test(problem, accepted, keep_accepted) for problem in problems]
    # The variants of the physical model are nested, and their priors mean something, so the evidence can rank them.
    physical = [result for result in fits if result.problem.model.name == "attitude"]
    variance = min((result.variance for result in physical), default=1)
    likeliest = min(physical, key=lambda result: _improbability(result, variance), default=None)
    fits = [result for result in fits if result is likeliest or result.problem.model.name != "attitude"]
    if len(fits) == 1:
        return fits[0]
    regions = _regions(matches.pixels, accepted)
    best, best_loss = fits[0], _held_out_loss(fits[0], regions)
    for rival in fits[1:]:
        loss = _held_out_loss(rival, regions)
        gain = best_loss - loss
        least = max(
            2 * gain.std() * np.sqrt(len(gain)), 8, 2 * SHARED_ERRORS * (rival.problem.size - best.problem.size)
        )
        if gain.sum() > least and _is_determined(rival, best, observation):
            best, best_loss = rival, loss
    return best


def _improbability(result: Fit, variance: float) -> float:
    """Return minus twice the logarithm of a fit's marginal likelihood, with outliers capped."""
    problem = result.problem
    parameters, covariance = problem.solve(result.accepted.astype(float), SHARED_ERRORS * variance)
    misfit = np.minimum((problem.residuals(parameters) ** 2).sum(1) / variance, _LOSS_CAP).sum() / SHARED_ERRORS
    shrinkage = np.linalg.slogdet(covariance / np.outer(problem.prior, problem.prior))[1]
    return float(misfit + np.sum((parameters / problem.prior) ** 2) - shrinkage)


def _regions(pixels: np.ndarray, accepted: np.ndarray) -> list[np.ndarray]:
    """Split the matches into regions of about equal count. Neighbours share errors, so they are held out together."""

    def split(members: np.ndarray, axis: int) -> list[np.ndarray]:
        inliers = pixels[members[accepted[members]], axis]
        edges = np.quantile(inliers, np.arange(1, _REGIONS_PER_AXIS) / _REGIONS_PER_AXIS) if len(inliers) else []
        part = np.searchsorted(edges, pixels[members, axis])
        return [members[part == number] for number in np.unique(part)]

    return [region for band in split(np.arange(len(pixels)), 0) for region in split(band, 1)]


def _held_out_loss(result: Fit, regions: list[np.ndarray]) -> np.ndarray:
    losses = []
    for region in regions:
        weights = result.accepted.astype(float)
        weights[region] = 0
        residuals = result.problem.residuals(result.problem.solve(weights, result.variance)[0])[region]
        losses.append(np.minimum((residuals**2).sum(1), _LOSS_CAP).sum())
    return np.array(losses)


def _is_determined(rival: Fit, best: Fit, observation: Observation) -> bool:
    """Tell whether the rival's difference stands clear of its own uncertainty, and of the references' bias."""
    pixels, size, matches = (
        observation.check_pixels[::3],
        rival.problem.size,
        rival.problem.matches.take(rival.accepted),
    )
    design = rival.problem.model.design(pixels)
    design = design - design.mean(0)
    variance = np.einsum("nap,pq,naq->", design, rival.covariance[:size, :size], design) / len(pixels)
    over_scene, at_matches = (
        np.nanmean(((rival.displacement(places) - best.displacement(places)) ** 2).sum(1))
        for places in (pixels, matches.pixels)
    )
    # A pattern no larger than the references' bias may well be that bias, changing from place to place.
    bias = min(observation.biases_px.get(kind, 0.1) for kind in np.unique(matches.kinds))
    return bool(over_scene > 2.5 * variance and at_matches > (2 * bias) ** 2)
