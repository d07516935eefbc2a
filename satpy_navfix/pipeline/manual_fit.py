"""Solve a scene from the user's control points alone, after Marçal and Slater."""

from dataclasses import replace

import numpy as np

from satpy_navfix.evidence.manual import ManualSettings
from satpy_navfix.fitting import shapes
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model, full_model, named_model
from satpy_navfix.fitting.regression import Fit, regress, settle
from satpy_navfix.fitting.rejection import consensus
from satpy_navfix.fitting.uncertainty import Possibilities
from satpy_navfix.matching.matches import Matches
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.recall import Recall
from satpy_navfix.pipeline.verdict import Answer, Solution, judge

ERROR_PX = ManualSettings().error_px
# It takes a clear majority to overrule one of the user's points.
_FEWEST_TO_REJECT = 6
# Points that a fit misses by this many times their own error contradict each other.
_WORST_MISFIT = 6


def fit_by_points(observation: Observation, named: Model | None, points: Matches, recall: Recall | None) -> Solution:
    """One point gives a shift, and more give an affine fit, or a quadratic one if they show the need."""
    model = named or named_model(observation, "shift" if len(points) == 1 else "affine")
    assert model is not None
    fit = _fitted(model, points)
    if named is None and len(points) >= 2 * _FEWEST_TO_REJECT:
        curved = _fitted(
            replace(
                model, name="polynomial", shapes=[*model.shapes, shapes.polynomial(model.size, 2, ERROR_PX, "residual")]
            ),
            points,
        )
        # Each match's distance is to a fit without it, so the richer model has no unfair advantage.
        fit = curved if _cost(curved) < _cost(fit) / 2 else fit
    count = int(fit.accepted.sum())
    misfit = np.sqrt((fit.residuals[fit.accepted] ** 2).sum() / max(count, 1))
    if misfit > _WORST_MISFIT * ERROR_PX or 2 * count <= len(points):
        reason = f"{count} of {len(points)} fit the {fit.model.name} model, to {misfit:.1f} px"
        return Solution("declined", f"the given control points contradict each other: {reason}", fit)
    kept = replace(points, odds=np.where(fit.accepted, np.inf, 0.0))
    full = settle(regress(Equations(full_model(observation), kept), fit.residuals, 0.0))
    possibilities = Possibilities.of(full, observation)
    solution = judge(fit, Answer(fit.model.name, fit.displacement), possibilities, vouched=True)
    return replace(solution, measurement=recall.measurement(full, possibilities) if recall else None)


def _fitted(model: Model, points: Matches) -> Fit:
    if len(points) < _FEWEST_TO_REJECT:
        equations = Equations(model, replace(points, odds=np.full(len(points), np.inf)))
        fit = regress(equations, 0 * points.pixels, 0.0, rounds=1)
        equations.linearise(fit.parameters)
        return regress(equations, 0 * points.pixels, 0.0, rounds=1)
    equations = Equations(model, points)
    prior = equations.prior.deviations({})
    residuals = ERROR_PX * consensus(equations.design * prior / ERROR_PX, equations.observed / ERROR_PX)
    return settle(regress(equations, residuals, ERROR_PX**2))


def _cost(fit: Fit) -> float:
    return float(np.mean(np.minimum(fit.distances, 16)) * fit.scatter[fit.matches.sources[0]])
