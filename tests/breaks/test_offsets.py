from dataclasses import replace

import numpy as np
import pytest

from satpy_navfix.breaks.offsets import Nodes, OffsetChain, States, errors_by_the_prior
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.settings import BreakSettings

SETTINGS, HEIGHT, LEVEL = BreakSettings(), 1000, np.zeros((1, 2))
LINES = np.arange(50.0, HEIGHT, 100)


def prior_with(*tears, is_scanner=True, lines=1):
    """Plain tears of about nine pixels, each with a probability of 0.7 over some lines, and no sign elsewhere."""
    imager = SETTINGS.scanner if is_scanner else SETTINGS.other
    hazards = np.full((len(imager.kinds), HEIGHT), 1e-9)
    for tear in tears:
        hazards[[kind[:2] for kind in imager.kinds].index((9, 9 * (not is_scanner))), tear : tear + lines] = (
            -np.log(0.3) / lines
        )
    return BreakPrior(imager, hazards, SETTINGS)


def chain_of(prior, lines, offsets, gain):
    """Windows of 40 lines, each of which gains at its own offset."""
    nodes, lines, offsets = Nodes(prior), np.array(lines, float), np.array(offsets, float)

    def testimony(tried):
        return nodes.summed(gain * (offsets[:, None] == tried).all(-1), lines, np.full(len(lines), 40))

    states = States.at(LEVEL, np.unique(offsets[offsets.any(1)], axis=0)).with_rings(prior)
    return OffsetChain(nodes, states, testimony, int(nodes.of(lines[0])), nodes.odds)


def path_for(offsets, gain, prior):
    chain = chain_of(prior, LINES, offsets, gain)
    return chain.likeliest(chain.states.named)[chain.nodes.of(LINES)].tolist()


def chances(prior, lines, gain=20):
    errors = chain_of(prior, lines, np.zeros((len(lines), 2)), gain).drawn(4000, np.random.default_rng(0))
    return errors.chances(0.5, HEIGHT)


@pytest.mark.parametrize("is_scanner", [True, False])
def test_the_states_hold_nearly_all_the_probability_of_each_step(is_scanner):
    prior = prior_with(is_scanner=is_scanner)
    assert States.at(LEVEL, LEVEL[:0]).with_rings(prior).moves(prior)[:, 0].sum(1) == pytest.approx(1, abs=0.02)
    assert sum(kind.share for kind in prior.imager.kinds) == pytest.approx(1)


@pytest.mark.parametrize(("tears", "gain", "is_found"), [((700,), 3, True), ((), 3, False), ((), 10, True)])
def test_a_step_must_beat_the_prior_of_its_place(tears, gain, is_found):
    offsets = [[0, 0]] * 7 + [[6, 0]] * 3
    assert path_for(offsets, gain, prior_with(*tears)) == (offsets if is_found else [[0, 0]] * 10)


def test_a_segment_leaves_sideways_and_returns():
    offsets = [[0, 0]] * 3 + [[2, -7]] * 3 + [[0, 0]] * 4
    assert path_for(offsets, 4, prior_with(300, 600, is_scanner=False)) == offsets


@pytest.mark.parametrize("lines", [1, 13, 60])
@pytest.mark.parametrize("gain", [0.0, 1.0])
def test_a_break_follows_bayes_rule_however_many_lines_it_may_lie_in(lines, gain):
    by_line = chances(prior_with(303, lines=lines), [100, 500], gain)
    # One step in 18 is too short to leave the fit's pixel, and one in nine to leave its neighbours.
    odds = 0.7 * 0.946 / (0.3 + 0.7 * 0.054) * np.exp(-gain)
    assert by_line[[302, 450]] == pytest.approx([0, odds / (1 + odds)], abs=0.03)


@pytest.mark.parametrize(("line", "is_in_doubt"), [(710, True), (730, False)])
def test_a_window_that_straddles_a_tear_does_not_speak_against_it(line, is_in_doubt):
    assert (chances(prior_with(700), [100, 300, line])[900] > 0.5) == is_in_doubt


def test_a_segment_without_matches_is_in_doubt_though_both_its_neighbours_agree():
    by_line = chances(prior_with(300, 600, is_scanner=False), [100, 200, 700, 800])
    assert by_line[300:600].min() > 0.6
    assert max(by_line[:300].max(), by_line[600:].max()) < 0.001


@pytest.mark.parametrize(("line", "side"), [(0, 1), (HEIGHT - 1, -1)])
def test_the_lag_of_the_rows_tells_how_far_a_step_goes_sideways(line, side):
    def share_near_nine(lags):
        prior = replace(prior_with(700, is_scanner=False), lags=lags)
        offsets = errors_by_the_prior(prior, line, 4000).at(np.array([HEIGHT - 1 - line])).offsets[0]
        return np.mean(np.abs(side * offsets[1, offsets.any(0)] - 9) < 5)

    assert share_near_nine({700: 9.0}) > 0.5
    assert share_near_nine({}) < 0.25
    assert share_near_nine({700: -9.0}) < 0.05


def test_no_step_returns_to_a_piece_that_may_be_false():
    prior, pieces = prior_with(is_scanner=False), np.array([[0.0, 0], [0, 10], [0, 20]])
    moves = States.at(pieces, pieces[:0], np.array([True, True, False])).moves(prior)[:, 1]
    assert moves[:, 0].min() >= prior.imager.return_share
    assert moves[:, 2].max() < 0.01


def test_without_matches_the_lines_beyond_a_tear_are_in_doubt_from_either_end():
    for line, expected in ((0, [0, 0.66]), (HEIGHT - 1, [0.66, 0])):
        errors = errors_by_the_prior(prior_with(700), line, 4000)
        assert errors.chances(0.5, HEIGHT)[[699, 700]] == pytest.approx(expected, abs=0.03)
