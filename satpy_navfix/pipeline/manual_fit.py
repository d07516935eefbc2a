"""Solve a scene from the user's control points alone, after Marçal and Slater."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from satpy_navfix.breaks.posterior import LinePosterior
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.common.log import StageLog
from satpy_navfix.evidence.manual import ManualSettings
from satpy_navfix.fitting.adjustment import Fit, adjust, relinearise
from satpy_navfix.fitting.blocks import InFrame, Polynomial
from satpy_navfix.fitting.cross_checks import CrossCheck, cross_check
from satpy_navfix.fitting.ensemble import Checks, Ensemble, draw_ensemble
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.fitting.models import Model, full_model, named_model
from satpy_navfix.fitting.persistent import measurement_of
from satpy_navfix.fitting.rejection import consensus
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.matches import Matches
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution, displacement_of, judge, with_held_terms

# A file may hold thousands of points, and a reason is one sentence.
_MOST_NAMED = 6


def fit_by_points(
    observation: Observation,
    named: Model | None,
    hold: Mapping[str, float],
    points: Matches,
    has_history: bool,
    breaks: BreakPrior,
    radius_px: float,
    settings: Settings,
) -> Solution:
    """One point gives a shift, and more give an affine fit, or a quadratic one if they show the need."""
    log, error_px = StageLog(), settings.of_source(ManualSettings).error_px
    model = named or named_model(observation, "shift" if len(points) == 1 else "affine", settings.fit.prior)
    assert model is not None
    whole, fit = _in_pieces(full_model(observation, settings.fit.prior), model, points, breaks, error_px, settings)
    if named is None and len(points) >= 2 * settings.manual.fewest_to_reject:
        bend = InFrame(Polynomial(observation.frame.shape, 2, error_px, "residual"), observation.frame)
        curved = _fitted(
            replace(fit.model, name="polynomial", blocks=[*model.blocks, bend]), points, error_px, settings
        )
        # Each match's distance is to a fit without it, so the richer model has no unfair advantage.
        fit = curved if _cost(curved) < _cost(fit) / 2 else fit
    is_kept, check = _without_blunders(whole, points, fit.accepted, error_px, settings)
    if not np.array_equal(is_kept, fit.accepted):
        fit = _fitted_to(fit.model, points, is_kept, settings)
    count = int(fit.accepted.sum())
    misfit = np.sqrt((fit.residuals[fit.accepted] ** 2).sum() / max(count, 1))
    log.done("manual fit", "%d points, %d inliers, RMS residual %.2f px", len(points), count, misfit)
    if misfit > settings.manual.tolerance_px or 2 * count <= len(points):
        reason = f"{count} of {len(points)} fit the {fit.model.name} model, to {misfit:.1f} px"
        return Solution("declined", f"the given control points contradict each other: {reason}", observation, fit)
    kept = replace(points, odds=np.where(fit.accepted, np.inf, 0.0))
    equations = Equations(whole, kept, settings.fit)
    full = relinearise(adjust(equations, fit.residuals, 0.0))
    ensemble = _ensemble(full, check, observation, LinePosterior(full, breaks, None, points.odds))
    if isinstance(held := with_held_terms(fit, hold, observation), str):
        return Solution("declined", held, observation, fit)
    # The user vouches for the points, so they are obeyed even where a gain is not sure.
    solution = judge(
        held,
        held.model.name,
        displacement_of(held),
        ensemble,
        observation,
        radius_px,
        replace(settings.decision, gain_probability=0.0),
    )
    reason = "; ".join([solution.reason, *_doubts(check, is_kept, observation.to_dataset(points.pixels), settings)])
    return replace(
        solution, reason=reason, measurement=measurement_of(full, ensemble, observation) if has_history else None
    )


def _in_pieces(
    whole: Model, model: Model, points: Matches, breaks: BreakPrior, error_px: float, settings: Settings
) -> tuple[Model, Fit]:
    """Return the ``whole`` model with the breaks that the points show, and the fit of the ``model`` with them."""
    is_kept = np.ones(len(points), bool)
    for _ in range(settings.convergence.rounds):
        proposal = LinePosterior(_fitted_to(whole, points, is_kept, settings), breaks, None, points.odds).likeliest()
        whole = proposal.model if proposal else whole
        fit = _fitted(model.with_breaks(whole.breaks), points, error_px, settings)
        if not proposal and np.array_equal(fit.accepted, is_kept):
            break
        is_kept = fit.accepted
    return whole, fit


def _without_blunders(
    model: Model, points: Matches, accepted: np.ndarray, error_px: float, settings: Settings
) -> tuple[np.ndarray, CrossCheck]:
    """Leave out, one by one, the points that the others rule out. Return a mask of the rest, and their check."""
    own, is_kept = settings.manual, accepted.copy()
    while True:
        equations = Equations(model, points.take(is_kept), settings.fit)
        check = cross_check(equations, error_px, own.caution, own.blunder_share, own.blunder_px)
        # Any three points fit a plane, so it takes four to outvote another.
        if is_kept.sum() <= 4 or check.chances.max() < own.sure_blunder:
            return is_kept, check
        is_kept[np.flatnonzero(is_kept)[check.chances.argmax()]] = False


def _ensemble(fit: Fit, check: CrossCheck, observation: Observation, posterior: LinePosterior) -> Ensemble:
    settings = fit.settings.ensemble

    def of_blunders(checks: Checks) -> list[Hypothesis]:
        return check.hypotheses(fit.model.design(checks.pixels, checks.pixels + checks.fitted), settings.draws)

    return draw_ensemble(observation, fit, posterior.errors, of_blunders, settings)


def _doubts(check: CrossCheck, is_kept: np.ndarray, pixels: np.ndarray, settings: Settings) -> Iterator[str]:
    """Name the points that the user should look at. The ``check`` is of the kept ones."""
    kept = np.flatnonzero(is_kept)
    is_doubtful = check.chances > settings.manual.doubtful_blunder
    is_unchecked = ~is_doubtful & (check.sigmas_px > settings.manual.unchecked_px)
    for places, words in (
        (np.flatnonzero(~is_kept), "the fit leaves out"),
        (kept[is_doubtful], "the other points disagree with"),
        (kept[is_unchecked], "no other point can check"),
    ):
        if len(places):
            yield f"{words} {_named(places, pixels)}"


def _named(places: np.ndarray, pixels: np.ndarray) -> str:
    """Name points by their place in the user's list, from 1, as the report's page does.

    The pixel still tells which point is meant after the user has changed the list.
    """
    names = ", ".join(
        f"point {place + 1} (row {round(pixels[place, 0])}, column {round(pixels[place, 1])})"
        for place in places[:_MOST_NAMED]
    )
    return f"{names} and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else names


def _fitted_to(model: Model, points: Matches, is_kept: np.ndarray, settings: Settings) -> Fit:
    equations = Equations(model, replace(points, odds=np.where(is_kept, np.inf, 0.0)), settings.fit)
    fit = adjust(equations, 0 * points.pixels, 0.0, iterations=1)
    return adjust(equations.linearised(fit.values), 0 * points.pixels, 0.0, iterations=1)


def _fitted(model: Model, points: Matches, error_px: float, settings: Settings) -> Fit:
    if len(points) < settings.manual.fewest_to_reject:
        return _fitted_to(model, points, np.ones(len(points), bool), settings)
    equations = Equations(model, points, settings.fit)
    design, observed = equations.design * equations.prior.sigmas({}) / error_px, equations.observed / error_px
    residuals = error_px * consensus(design, observed, settings.fit.robust.gate, settings.manual.consensus_trials)
    return relinearise(adjust(equations, residuals, error_px**2))


def _cost(fit: Fit) -> float:
    return float(np.mean(np.minimum(fit.weights.distances, fit.settings.robust.gate**2) * fit.match_variance_factors))
