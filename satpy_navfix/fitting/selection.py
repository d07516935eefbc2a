"""Choose the simplest model that the matches support."""

from itertools import combinations

import numpy as np

from satpy_navfix.fitting import attitude
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.jumps import WithJump
from satpy_navfix.fitting.models import Model, Polynomial, Projective, Segments
from satpy_navfix.fitting.rejection import t_test
from satpy_navfix.fitting.solve import SHARED_ERRORS, Fit, Problem
from satpy_navfix.matching.matches import Matches
from satpy_navfix.observation import Observation

_REGIONS_PER_AXIS = 4
_LOSS_CAP = 16.0
_MATCHES_PER_PARAMETER = 1.5


def candidates(observation: Observation, name: str) -> list[Model]:
    """Return the models that ``name`` allows, in order of preference. ``attitude`` has none without a viewer."""
    navigation, viewer = observation.navigation, observation.viewer
    shape = navigation.shape
    models: list[Model] = [Polynomial(shape, 0), Polynomial(shape, 1), Projective(shape), Polynomial(shape, 2)]
    if viewer is not None and viewer.is_scanner:
        models.insert(0, Attitude(navigation, viewer, attitude.SCANNER | attitude.SCANNER_EXTRAS))
    elif viewer is not None:
        models.insert(1, Attitude(navigation, viewer, attitude.POINTING | attitude.POINTING_EXTRAS))
    return [model for model in (*models, Segments(shape)) if name in ("auto", model.name)]


def select(
    models: list[Model], matches: Matches, accepted: np.ndarray, observation: Observation, keep_accepted: bool = False
) -> Fit:
    """Fit each model, and move on to a later one only when it predicts held-out regions clearly better."""
    fits: list[Fit] = []
    for model in models:
        if not fits or model.name == "attitude" or accepted.sum() >= _MATCHES_PER_PARAMETER * len(model.prior):
            result = t_test(Problem(model, matches), accepted, keep_accepted)
            if model.name == "attitude":
                result = t_test(Problem(_pruned(result), matches), accepted, keep_accepted)
            fits.append(result)
    if len(fits) == 1:
        return fits[0]
    regions = _regions(matches.pixels, accepted)
    best, best_loss = fits[0], _held_out_loss(fits[0], regions)
    for rival in fits[1:]:
        loss = _held_out_loss(rival, regions)
        gain = best_loss - loss
        extra_terms = max(rival.problem.size - best.problem.size, 2)
        least = max(2 * gain.std() * np.sqrt(len(gain)), 2 * _sharing(rival) * extra_terms * max(rival.variance, 1))
        if gain.sum() > least and _is_determined(rival, best, observation):
            best, best_loss = rival, loss
    return best


def _sharing(result: Fit) -> float:
    """Return how many matches are worth one independent one. Terrain shares its errors over whole ranges."""
    return SHARED_ERRORS * (1 + float(np.mean(~result.problem.matches.is_edge[result.accepted])))


def _pruned(result: Fit) -> Model:
    """Keep those optional terms of the attitude model that raise its marginal likelihood.

    The terms are nested and their priors mean something, so this is a sharper test than cross-validation.
    """
    problem, model = result.problem, result.problem.model
    physical = model.model if isinstance(model, WithJump) else model
    assert isinstance(physical, Attitude)
    variance = result.variance * _sharing(result)

    def improbability(left_out: set[str]) -> float:
        prior = problem.prior.copy()
        prior[[physical.terms.index(term) for term in left_out]] = 1e-9
        parameters, covariance = problem.solve(result.accepted.astype(float), variance, prior)
        misfit = np.sum(problem.residuals(parameters)[result.accepted] ** 2) / variance
        shrinkage = np.linalg.slogdet(covariance / np.outer(prior, prior))[1]
        # Most passes need no further terms, so each starts at odds of three to five.
        return float(misfit + np.sum((parameters / prior) ** 2) - shrinkage - len(left_out))

    optional = [term for term in physical.terms if term not in attitude.SCANNER]
    subsets = (set(subset) for size in range(len(optional) + 1) for subset in combinations(optional, size))
    pruned = physical.without(min(subsets, key=improbability))
    return WithJump(pruned, model.line) if isinstance(model, WithJump) else pruned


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
    bias = np.where(matches.biases_px > 0, matches.biases_px, 0.1).min()
    # The further the pattern is extrapolated, the more such a bias would be magnified.
    magnification = np.clip(over_scene / max(at_matches, 1e-12), 1, 9)
    return bool(over_scene > 1.5 * _sharing(rival) * variance and at_matches > (2 * bias) ** 2 * magnification)
