"""The numerical core from end to end: an observation in, a verdict out."""

from collections.abc import Sequence

import numpy as np

from satpy_navfix.fitting.forecast import Neighbour
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options
from satpy_navfix.pipeline.far_search import measure_at, search_far
from satpy_navfix.pipeline.measuring import measure
from satpy_navfix.pipeline.settings import Settings
from satpy_navfix.pipeline.temporal_prior import TemporalPrior
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.references.user_files import References


def solve(
    observation: Observation,
    options: Options,
    references: References,
    neighbours: Sequence[Neighbour] | None = None,
    settings: Settings = Settings(),
) -> Solution:
    """Find the error of an observation's geolocation, and decide whether to remove it.

    Args:
        observation: The channels and their geometry.
        options: What the user asked for.
        references: The user's own reference files, opened.
        neighbours: The scenes around it in a history, or None if none is kept.
        settings: The numbers of the estimator.
    """
    prior = None if neighbours is None else TemporalPrior(observation, neighbours, settings)

    def measure_again(placed: Observation, log_chances: float) -> Solution:
        # The forecast is for the given navigation, so here the history only takes, and does not give.
        return measure(
            placed, options, references, prior and TemporalPrior(placed, (), settings), settings, log_chances
        )

    solution = measure(observation, options, references, prior, settings)
    if solution.ensemble is not None and observation.is_scanner:
        lines = float(np.median(solution.ensemble.fitted[:, 0]))
        if abs(lines) > settings.reach.near_lines:
            solution = measure_at(observation, Placement(round(lines)), measure_again, settings)
    elif solution.status == "declined" and options.reach == "auto":
        solution = search_far(observation, solution, measure_again, settings)
    return prior.predict(solution) if prior and solution.status == "declined" else solution
