import numpy as np
import pytest

from satpy_navfix.breaks.change_points import best_path
from satpy_navfix.breaks.hypotheses import Support, of_unseen_breaks
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.ensemble import chance_elsewhere
from satpy_navfix.fitting.settings import BreakSettings, EnsembleSettings

LINES = np.arange(50.0, 1000, 100)


def prior_with(*tears, is_scanner=True):
    """Plain tears of about nine pixels, and no sign elsewhere."""
    probabilities = np.full((3, 1000), 1e-9)
    probabilities[1, list(tears)] = 0.7
    return BreakPrior(np.array([1.0, 9, 81]), probabilities, np.arange(1000), is_scanner, BreakSettings())


def path_for(offsets, gain, prior):
    scores = np.zeros((len(LINES), 21, 21))
    scores[np.arange(len(LINES)), *(10 - np.array(offsets).T)] = gain
    return best_path(LINES, scores, 1, 10, prior)[1].tolist()


def test_the_masses_of_all_steps_add_up_to_one():
    steps = np.stack(np.meshgrid(*[np.arange(-600.0, 601)] * 2), -1)
    assert prior_with().step_masses(steps).sum((0, 1)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("tears", "gain", "is_found"), [((700,), 3, True), ((), 3, False), ((), 10, True)])
def test_a_step_must_beat_the_prior_of_its_place(tears, gain, is_found):
    offsets = [[0, 0]] * 7 + [[6, 0]] * 3
    assert path_for(offsets, gain, prior_with(*tears)) == (offsets if is_found else [[0, 0]] * 10)


def test_a_segment_leaves_sideways_and_returns():
    offsets = [[0, 0]] * 3 + [[2, -7]] * 3 + [[0, 0]] * 4
    assert path_for(offsets, 4, prior_with(300, 600, is_scanner=False)) == offsets


def chances(prior, lines):
    support = Support(np.array(lines, float), np.full(len(lines), 40.0), np.full(len(lines), 10.0))
    return chance_elsewhere(of_unseen_breaks(prior, support, [range(1000)], [], EnsembleSettings()), 1000, 2)


def test_only_the_side_of_a_tear_without_matches_is_in_doubt():
    by_line = chances(prior_with(700), [100, 300, 500])
    assert by_line[:700].max() < 0.001
    assert by_line[700:].min() > 0.6


@pytest.mark.parametrize(("line", "is_in_doubt"), [(710, True), (730, False)])
def test_a_window_that_straddles_a_tear_does_not_speak_against_it(line, is_in_doubt):
    assert (chances(prior_with(700), [100, 300, line])[900] > 0.5) == is_in_doubt


def test_tears_that_the_matches_refute_make_another_less_likely():
    alone, among_others = (chances(prior_with(*tears), [100, 650])[900] for tears in ([700], [200, 300, 400, 500, 700]))
    assert among_others < alone / 3


def test_a_segment_without_matches_is_in_doubt_though_both_its_neighbours_agree():
    by_line = chances(prior_with(300, 600, is_scanner=False), [100, 200, 700, 800])
    assert by_line[300:600].min() > 0.6
    assert max(by_line[:300].max(), by_line[600:].max()) < 0.001
