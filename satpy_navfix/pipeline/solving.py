"""The numerical core from end to end: an observation in, a verdict out."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.common.options import Options
from satpy_navfix.fitting.physical_terms import check_term_names
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.intake.observation import Observation
from satpy_navfix.pipeline.channels import in_register, large_offsets
from satpy_navfix.pipeline.far_search import is_mirrored, measure_at, search_far
from satpy_navfix.pipeline.measuring import Measurer, Prior
from satpy_navfix.pipeline.reasons import explained, hopeless_cause
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.references.user_files import References


def solve(
    observation: Observation,
    options: Options,
    references: References,
    prior: Prior | None = None,
    settings: Settings = Settings(),
) -> Solution:
    """Find the error of an observation's geolocation, and decide whether to remove it.

    Args:
        observation: The channels and their geometry.
        options: What the user asked for.
        references: The user's own reference files, opened.
        prior: What a history tells of it, or None if none is kept.
        settings: The numbers of the estimator.
    """
    check_term_names(dict(options.hold), settings.fit.prior)
    references.check_cover(observation.navigation)
    measurer = Measurer(observation, options, references, prior, settings)
    observation, offsets = in_register(observation, options.template_size, settings)

    solution = measurer.measure(observation)
    if solution.ensemble is not None and solution.observation is observation and observation.is_scanner:
        lines = float(np.median(solution.ensemble.fitted[:, 0]))
        if abs(lines) > settings.matching.reach.near_lines:
            solution = measure_at(observation, Placement(round(lines)), measurer)
    if solution.displacement is None and options.reach == "auto":
        solution = search_far(observation, solution, measurer)
        if solution.is_unmatched and not hopeless_cause(observation) and is_mirrored(observation, measurer):
            reason = "the image is mirrored: it matches the map only with each line reversed"
            return Solution("declined", f"{reason}. Flip it from left to right", observation, offsets=offsets)
    if solution.is_unmatched:
        solution = replace(solution, reason=explained(solution.reason, observation, options))
    if prior:
        solution = _completed(solution, observation, prior, measurer)
    large, breaks = large_offsets(offsets, observation, settings), _breaks_of(solution, measurer.breaks())
    return replace(solution, offsets=offsets, large_offsets=large, breaks=breaks)


def _completed(measured: Solution, observation: Observation, prior: Prior, measurer: Measurer) -> Solution:
    """Add what the history tells. A clear image beyond the reach does not match where a forecast puts it either."""
    complete = partial(prior.completed, breaks=measurer.breaks(), hold=dict(measurer.options.hold))
    solution = complete(measured)
    is_unchecked = solution.status == "predicted" and measured.is_unmatched and measurer.options.reach != "auto"
    if not is_unchecked or hopeless_cause(observation):
        return solution
    found = search_far(observation, measured, measurer)
    return solution if found.status == "declined" else complete(found)


def _breaks_of(solution: Solution, prior: BreakPrior) -> tuple[int, ...]:
    """Return the breaks that were found, and the probable ones that the matches have not ruled out."""
    probable = [stretch.start for stretch in prior.stretches(0, prior.settings.shown_probability)[1:]]
    if solution.ensemble is None or solution.fit is None or solution.status == "predicted":
        return tuple(probable)
    found, unplaced = [one.line for one in solution.fit.model.breaks], solution.ensemble.unplaced
    near = prior.settings.short_px
    is_open = [
        unplaced[line - 1 : line + 1].any() and all(abs(line - one) > near for one in found) for line in probable
    ]
    return tuple(sorted([*found, *compress(probable, is_open)]))
