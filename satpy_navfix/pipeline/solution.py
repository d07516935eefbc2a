"""The numerical core from end to end: an observation in, a judged fit out."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix import evidence
from satpy_navfix.evidence.manual import ERROR_PX
from satpy_navfix.fitting.jumps import WithJump
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.rejection import consensus, liu_rules, t_test
from satpy_navfix.fitting.selection import candidates, select
from satpy_navfix.fitting.solve import Fit, Problem
from satpy_navfix.fitting.uncertainty import Assessment, assess
from satpy_navfix.matching import coarse
from satpy_navfix.matching.kind import Kind
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options
from satpy_navfix.pipeline import verdict
from satpy_navfix.pipeline.tracking import Track, Tracker
from satpy_navfix.pipeline.verdict import Status
from satpy_navfix.references.user_files import References

# Templates of each kind. Most scenes are settled by the first budget; a cloudy one gets the second.
_BUDGETS = (120, 600)
_PLENTY_OF_MATCHES = 40


@dataclass(frozen=True)
class Solution:
    """The verdict. A declined one may still have a fit, to show what was found."""

    status: Status
    reason: str
    fit: Fit | None = None
    assessment: Assessment | None = None


def solve(observation: Observation, options: Options, references: References) -> Solution:
    """Measure the error of an observation's navigation."""
    finder = SiteFinder(observation, options.template_size, options.sites)
    references.cover(finder.lon, finder.lat)
    kinds = {method: kind(observation, options, references, finder) for method, kind in evidence.kinds().items()}
    manual = Matches.join([kind.given_matches() for kind in kinds.values()])
    sought = [kind for method, kind in kinds.items() if kind.subject and options.method in ("auto", method)]
    models = candidates(observation, options.model)
    if not models:
        return Solution(
            "declined",
            "the attitude model needs the satellite's position, and neither the metadata "
            "nor the geolocation reveals it",
        )
    if not sought:
        return _solve_manual(observation, options, models, manual)
    solution = _solve_automatic(observation, options, sought, models, manual)
    if solution.status == "declined" and len(manual):
        return _solve_manual(observation, options, models, manual)
    return solution


def _solve_automatic(
    observation: Observation, options: Options, kinds: list[Kind], models: list[Model], manual: Matches
) -> Solution:
    if not observation.channels:
        return Solution("declined", "there is no channel to match")
    if min(observation.channels[0].values.shape) < options.template_size + 4:
        return Solution("declined", "the image is too small to hold a template")
    usable = [kind for kind in kinds if not kind.obstacle()]
    if not usable:
        return Solution("declined", kinds[0].obstacle() or "")
    # The surfaces grow with the square of the reach.
    thrift = min(1.0, (100 * observation.binning / options.reach) ** 2)
    solution = None
    for budget in _BUDGETS:
        search = Search(observation, usable, options.reach, max(int(budget * thrift), 60))
        if not len(search.centres):
            wanted = " or ".join(kind.subject for kind in usable)
            solution = Solution("declined", f"no well-shaped {wanted} lies where the image has data")
            if search.is_exhaustive:
                break
            continue
        attempt = _solve_with(observation, options, search, models, manual)
        solution = solution if solution and solution.status != "declined" and attempt.status == "declined" else attempt
        if search.is_exhaustive or (
            attempt.status != "declined" and attempt.fit and attempt.fit.accepted.sum() >= _PLENTY_OF_MATCHES
        ):
            break
    assert solution is not None
    return solution


def _solve_with(
    observation: Observation, options: Options, search: Search, models: list[Model], manual: Matches
) -> Solution:
    peak = coarse.pool(search.surfaces, observation.binning)
    # The pooled peak may lie at one end of an error that varies over the scene.
    within_reach = np.abs(peak.displacement).max() <= options.reach + 5 * observation.binning
    track = Tracker(observation, search).follow(peak.displacement) if within_reach else None
    reason = verdict.doubt(track, _spacing(observation, options))
    if track is None or reason:
        return Solution("declined", reason or "", track.fit if track else None)
    return _conclude(observation, options, track, models, manual)


def _spacing(observation: Observation, options: Options) -> float:
    return 0.6 * options.template_size * observation.binning


def _with_jump(models: list[Model], track: Track) -> list[Model]:
    return models if track.jump is None else [WithJump(model, track.jump.line) for model in models]


def _conclude(
    observation: Observation, options: Options, track: Track, models: list[Model], manual: Matches
) -> Solution:
    automatic, accepted = track.fit.problem.matches, track.fit.accepted
    if options.rejection == "liu":
        accepted = liu_rules(automatic, observation.navigation)
        if accepted.sum() < 3:
            return Solution("declined", f"only {accepted.sum()} matches pass Liu and McGregor's rules", track.fit)
    result = select(
        _with_jump(models, track),
        Matches.join([automatic, manual]),
        np.r_[accepted, np.ones(len(manual), bool)],
        observation,
        keep_accepted=options.rejection == "liu",
    )
    if verdict.may_be_cloud(track.fit, _spacing(observation, options)):
        # The tracking model may just be too stiff for this scene.
        best = select(_with_jump(candidates(observation, "auto"), track), automatic, track.fit.accepted, observation)
        if verdict.may_be_cloud(best, _spacing(observation, options)):
            return Solution(
                "declined",
                "the edges in the image follow the shore only loosely, as a bank of cloud "
                "does, and no terrain bears them out",
                best,
            )
    assessment = assess(result, observation, track.fit)
    status, reason = verdict.judge(assessment, int(result.accepted.sum()), result.problem.model.name)
    # Doubt about where a jump lies concerns only the lines near it. It widens the bound, and leaves the verdict.
    return Solution(status, reason, result, assessment.widened(track.jump.doubt_px if track.jump else 0))


def _solve_manual(observation: Observation, options: Options, models: list[Model], manual: Matches) -> Solution:
    """After Marçal and Slater: one point gives a shift, and more give an affine or higher fit."""
    if options.model == "auto":
        names = ("shift",) if len(manual) == 1 else ("affine", "dlt", "polynomial")
        models = [model for model in models if model.name in names]
    problem = Problem(models[0], manual)
    # It takes a clear majority to overrule one of the user's points.
    can_reject = len(manual) >= len(models[0].prior) // 2 + 3
    accepted = t_test(problem, consensus(problem)).accepted if can_reject else np.ones(len(manual), bool)
    result = select(models, manual, accepted, observation, keep_accepted=not can_reject)
    assessment, count = assess(result, observation), int(result.accepted.sum())
    misfit = np.sqrt(((manual.displacements - result.displacement(manual.pixels))[result.accepted] ** 2).sum(1).mean())
    if misfit > 6 * ERROR_PX or 2 * count <= len(manual):
        return Solution(
            "declined",
            f"the given control points contradict each other: {count} of {len(manual)} fit "
            f"the {result.problem.model.name} model, to {misfit:.1f} px",
            result,
        )
    return Solution(*verdict.judge(assessment, count, result.problem.model.name, vouched=True), result, assessment)
