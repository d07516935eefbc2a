"""The numerical core from end to end: an observation in, a verdict out."""

from collections.abc import Sequence

import numpy as np

from satpy_navfix.fitting.forecast import Neighbour
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation
from satpy_navfix.options import Options
from satpy_navfix.pipeline.measuring import measure
from satpy_navfix.pipeline.recall import Recall
from satpy_navfix.pipeline.verdict import Solution
from satpy_navfix.pipeline.widening import NEAR_LINES, measure_at, search_far
from satpy_navfix.references.user_files import References


def solve(
    observation: Observation, options: Options, references: References, neighbours: Sequence[Neighbour] | None = None
) -> Solution:
    """Find an observation's error. ``neighbours`` are the scenes around it in a history, if one is kept."""
    recall = None if neighbours is None else Recall(observation, neighbours)

    def measure_again(placed: Observation, log_chances: float) -> Solution:
        # The forecast is for the given navigation, so here the history only takes, and does not give.
        return measure(placed, options, references, recall and Recall(placed, ()), log_chances)

    solution = measure(observation, options, references, recall)
    if solution.possibilities is not None and observation.is_scanner:
        lines = float(np.median(solution.possibilities.fitted[:, 0]))
        if abs(lines) > NEAR_LINES:
            solution = measure_at(observation, Placement(round(lines)), measure_again)
    elif solution.status == "declined" and options.reach == "auto":
        solution = search_far(observation, solution, measure_again)
    return recall.predict(solution) if recall and solution.status == "declined" else solution
