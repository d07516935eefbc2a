"""The numerical core from end to end: an observation in, a verdict out."""

from dataclasses import replace
from functools import partial

import numpy as np

from satpy_navfix.fitting.break_prior import BreakPrior, break_prior
from satpy_navfix.fitting.physical_terms import check_term_names
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options
from satpy_navfix.parallel import Job, finish
from satpy_navfix.pipeline.channels import in_register, large_offsets
from satpy_navfix.pipeline.far_search import is_mirrored, measure_at, search_far
from satpy_navfix.pipeline.measuring import measure
from satpy_navfix.pipeline.reasons import explained, hopeless_cause
from satpy_navfix.pipeline.seams import joined
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.temporal_prior import Recollection, TemporalPrior
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.references.user_files import References


def solve(
    observation: Observation,
    options: Options,
    references: References,
    recollection: Recollection | None = None,
    settings: Settings = Settings(),
) -> Solution:
    """Find the error of an observation's geolocation, and decide whether to remove it.

    Args:
        observation: The channels and their geometry.
        options: What the user asked for.
        references: The user's own reference files, opened.
        recollection: What a history tells of it, or None if none is kept.
        settings: The numbers of the estimator.
    """
    check_term_names(dict(options.hold), settings.fit.prior)
    references.check_cover(observation.navigation)
    # The image's rows stay the same wherever it is placed. They are judged in the background.
    judging = Job(partial(break_prior, observation, settings.fit)) if observation.channels else None

    observation, offsets = in_register(observation, options.template_size, settings)
    prior = None if recollection is None else TemporalPrior(observation, recollection, settings)

    def breaks() -> BreakPrior:
        assert judging is not None
        return finish([judging])[0]

    def measure_again(placed: Observation, log_chances: float) -> Solution:
        # The forecast is for the given navigation, so here the history only takes, and does not give.
        own = prior and TemporalPrior(placed, Recollection(), settings)
        return measure(placed, options, references, own, breaks, settings, log_chances)

    solution = measure(observation, options, references, prior, breaks, settings)
    if solution.ensemble is not None and solution.relocation is None and observation.is_scanner:
        lines = float(np.median(solution.ensemble.fitted[:, 0]))
        if abs(lines) > settings.reach.near_lines:
            solution = measure_at(observation, Placement(round(lines)), measure_again, settings)
    if solution.answer is None and options.reach == "auto":
        solution = search_far(observation, solution, measure_again, breaks, settings)
        if (
            solution.is_unmatched
            and not hopeless_cause(observation)
            and is_mirrored(observation, measure_again, breaks, settings)
        ):
            finding = "the scan is mirrored: it matches the map only with each line reversed"
            return Solution("declined", f"{finding}. Flip the image from left to right", offsets=offsets)
    if solution.is_unmatched:
        solution = replace(solution, reason=explained(solution.reason, observation, options))
    if prior and solution.status == "declined":
        solution = prior.predict(solution, breaks() if judging else None, dict(options.hold))
    if recollection and recollection.seam:
        solution = joined(solution, recollection.seam, observation, settings)
    return replace(solution, offsets=offsets, large_offsets=large_offsets(offsets, observation, settings))
