"""Solve a scene from the user's control points alone, after Marçal and Slater."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from satpy_navfix.evidence.manual import ManualSettings
from satpy_navfix.fitting.adjustment import Fit, adjust, relinearise
from satpy_navfix.fitting.blocks import Polynomial
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model, full_model, named_model
from satpy_navfix.fitting.rejection import consensus
from satpy_navfix.matching.matches import Matches
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.temporal_prior import TemporalPrior
from satpy_navfix.pipeline.verdict import Answer, Solution, judge, with_held_terms


def fit_by_points(
    observation: Observation,
    named: Model | None,
    hold: Mapping[str, float],
    points: Matches,
    prior: TemporalPrior | None,
    radius_px: float,
    settings: Settings,
) -> Solution:
    """One point gives a shift, and more give an affine fit, or a quadratic one if they show the need."""
    log, error_px = StageLog(), settings.of_source(ManualSettings).error_px
    model = named or named_model(observation, "shift" if len(points) == 1 else "affine", settings.fit.prior)
    assert model is not None
    fit = _fitted(model, points, error_px, settings)
    if named is None and len(points) >= 2 * settings.manual.fewest_to_reject:
        blocks = [*model.blocks, Polynomial(model.shape, 2, error_px, "residual")]
        curved = _fitted(Model("polynomial", model.shape, blocks), points, error_px, settings)
        # Each match's distance is to a fit without it, so the richer model has no unfair advantage.
        fit = curved if _cost(curved) < _cost(fit) / 2 else fit
    count = int(fit.accepted.sum())
    misfit = np.sqrt((fit.residuals[fit.accepted] ** 2).sum() / max(count, 1))
    log.done("manual fit", "%d points, %d inliers, RMS residual %.2f px", len(points), count, misfit)
    if misfit > settings.manual.worst_misfit * error_px or 2 * count <= len(points):
        reason = f"{count} of {len(points)} fit the {fit.model.name} model, to {misfit:.1f} px"
        return Solution("declined", f"the given control points contradict each other: {reason}", fit)
    kept = replace(points, odds=np.where(fit.accepted, np.inf, 0.0))
    equations = Equations(full_model(observation, settings.fit.prior), kept, settings.fit)
    full = relinearise(adjust(equations, fit.residuals, 0.0))
    ensemble = Ensemble.of(full, observation)
    if isinstance(held := with_held_terms(fit, hold, observation), str):
        return Solution("declined", held, fit)
    # The user vouches for the points, so they are obeyed even where a gain is not sure.
    solution = judge(
        held, Answer.of(held), ensemble, observation, radius_px, replace(settings.decision, gain_probability=0.0)
    )
    return replace(solution, measurement=prior.measurement(full, ensemble, observation) if prior else None)


def _fitted(model: Model, points: Matches, error_px: float, settings: Settings) -> Fit:
    if len(points) < settings.manual.fewest_to_reject:
        equations = Equations(model, replace(points, odds=np.full(len(points), np.inf)), settings.fit)
        fit = adjust(equations, 0 * points.pixels, 0.0, iterations=1)
        return adjust(equations.linearised(fit.values), 0 * points.pixels, 0.0, iterations=1)
    equations = Equations(model, points, settings.fit)
    design, observed = equations.design * equations.prior.sigmas({}) / error_px, equations.observed / error_px
    residuals = error_px * consensus(design, observed, settings.fit.robust.gate, settings.fit.ensemble.draws)
    return relinearise(adjust(equations, residuals, error_px**2))


def _cost(fit: Fit) -> float:
    return float(np.mean(np.minimum(fit.weights.distances, fit.settings.robust.gate**2) * fit.match_variance_factors))
