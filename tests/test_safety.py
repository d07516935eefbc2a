"""A seeded sample of benchmarks/safety.py."""

import pytest

from benchmarks.trials import SOLVABLE, UNSOLVABLE, make_trial, run_trial
from satpy_navfix import estimate

pytestmark = pytest.mark.slow


@pytest.fixture
def outcomes(request, kind):
    if "real" in kind:
        request.getfixturevalue("shared")
    return [run_trial(kind, seed) for seed in range(6)]


@pytest.mark.parametrize("kind", UNSOLVABLE)
def test_no_wrong_answer_is_given(outcomes):
    assert not [outcome for outcome in outcomes if outcome.is_wrong]


@pytest.mark.parametrize("kind", SOLVABLE)
def test_solvable_scenes_are_solved_and_never_made_worse(outcomes):
    assert not [outcome for outcome in outcomes if outcome.after_px > outcome.before_px + 0.25]
    assert sum(outcome.after_km <= outcome.uncertainty_km for outcome in outcomes) >= 3


@pytest.mark.parametrize("seed", [11071, 20034, 20048, 20466, 20572, 20616, 20636, 20789])
def test_a_bank_of_cloud_whose_middle_match_shows_small_bays_by_chance_is_declined(seed):
    assert run_trial("simulated cloud along a coast", seed).status == "declined"


@pytest.mark.parametrize("seed", [18069, 18550, 18791])
def test_cloud_that_copies_northern_lakes_is_too_cold_for_water(seed):
    assert run_trial("simulated cloud along a coast", seed).status == "declined"


@pytest.mark.parametrize("seed", [13001, 13006, 13027, 13032])
def test_the_bound_allows_for_a_long_tear_beyond_the_last_match(seed):
    outcome = run_trial("simulated GAC, torn", seed)
    assert outcome.after_px > 4
    assert outcome.after_km <= outcome.uncertainty_km


@pytest.mark.parametrize("seed", [13001, 14002, 21137])
def test_a_pass_whose_error_may_be_cancelled_beyond_a_plain_tear_is_left_alone(seed):
    fix = estimate(make_trial("simulated GAC, torn", seed).scene)
    assert fix.status == "confirmed"
    assert "a tear beyond the last" in fix.reason


def test_a_large_error_is_removed_in_spite_of_a_plain_tear_beyond_the_last_match():
    outcome = run_trial("simulated GAC, torn", 14026)
    assert outcome.after_px < outcome.before_px / 5


@pytest.mark.usefixtures("shared")
def test_a_misplaced_picture_that_a_wide_search_finds_is_scored_against_its_true_place():
    outcome = run_trial("real, another place", 2018, "auto")
    assert outcome.before_px > 250
    assert outcome.after_px < 0.25
