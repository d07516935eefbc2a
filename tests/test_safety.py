"""A seeded sample of benchmarks/safety.py."""

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.trials import SOLVABLE, UNSOLVABLE, run_trial

pytestmark = pytest.mark.slow
# A product that keeps its promise fails one of these tests once in this many samples.
SAMPLES = 1000


def outcomes_of(request, kind, count):
    if "real" in kind:
        request.getfixturevalue("shared")
    return [run_trial(kind, seed) for seed in range(count)]


@pytest.mark.parametrize("kind", UNSOLVABLE)
def test_no_wrong_answer_is_given(request, kind):
    # Cloud along a coast comes nearest to passing the tests.
    outcomes = outcomes_of(request, kind, 30 if "along a coast" in kind else 6)
    assert not [outcome for outcome in outcomes if outcome.is_wrong]


@pytest.mark.parametrize("kind", SOLVABLE)
def test_solvable_scenes_are_solved_within_their_bound_and_never_made_worse(request, kind):
    outcomes = outcomes_of(request, kind, 12)
    solved = [outcome for outcome in outcomes if outcome.status != "declined"]
    assert not [outcome for outcome in outcomes if outcome.after_px > outcome.before_px + 0.25]
    assert len(solved) >= binom.ppf(1 / SAMPLES, len(outcomes), 0.9)
    within = sum(outcome.after_km <= outcome.uncertainty_km for outcome in solved)
    assert within >= binom.ppf(1 / SAMPLES, len(solved), 0.95)
    assert np.mean([outcome.pixels_covered for outcome in solved]) > 0.9


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("simulated ice edge off the shore", 5030),
        ("simulated ice edge off the shore", 7054),
        ("simulated ice edge off the shore", 20145),
        ("simulated ice edge off the shore", 50029),
        ("simulated, torn, one piece overcast", 5021),
        ("real, torn, one piece mirrored", 5036),
        ("simulated VISSR, displaced band", 40015),
    ],
    ids=[
        "a doubtful shore",
        "a step without detail",
        "ice that feigns a pitch",
        "ice that feigns a pitch at the edge of the scan",
        "false matches beyond a tear",
        "a tear that hardly shows",
        "false matches beyond a band",
    ],
)
def test_weak_evidence_is_in_the_bound(request, kind, seed):
    if "real" in kind:
        request.getfixturevalue("shared")
    assert not run_trial(kind, seed).is_wrong
