"""The expected values are worked out here from the equations of docs/methods.md."""

from math import exp, log

import numpy as np
import pytest

from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.settings import LikelihoodSettings, MatchingSettings, WideSettings
from satpy_navfix.matching.wide import likelihood_ratios

SETTINGS = MatchingSettings(likelihood=LikelihoodSettings(open_clusters=0.2, in_view=(0.6, 0.05)))
MIDDLE = 10


def flat(centres, channels=1, origin=(0.0, 0.0), value=1.0):
    """Templates of 40 px, with the same ratio in each of 21 × 21 cells of 2 px."""
    count = len(centres)
    ratios = np.full((channels, count, 21, 21), value, np.float32)
    return Likelihoods(ratios, np.tile(origin, (count, 1)), np.array(centres, float), np.full(count, 40), 2, SETTINGS)


def test_a_correlation_is_judged_by_the_scatter_of_its_own_surface():
    # The RMS is 0.2, so the scores are 2 and 0.5.
    surface = np.float32([0.4, 0.1, -0.1, 0.1, -0.1]).reshape(1, 1, 5)
    expected = np.array([exp(2), *[exp(0.125)] * 4]) / ((exp(2) + 4 * exp(0.125)) / 5)
    ratios = likelihood_ratios(np.concatenate([surface, -surface, surface / 2]), WideSettings())
    np.testing.assert_allclose(ratios[:, 0], [expected] * 3, rtol=1e-5)


def test_a_very_high_score_is_capped():
    surface = np.zeros((1, 10, 10), np.float32)
    surface[0, 0, 0] = 0.9
    ratios = likelihood_ratios(surface, WideSettings(highest_score=3))
    assert ratios[0, 0, 0] == pytest.approx(100 * exp(4.5) / (exp(4.5) + 99), rel=1e-5)


@pytest.mark.parametrize("rounding", [0, 1e-7])
def test_a_blank_window_favours_no_offset(rounding):
    surface = rounding * np.random.default_rng(0).standard_normal((1, 21, 21), np.float32)
    np.testing.assert_allclose(likelihood_ratios(surface, WideSettings()), 1, atol=1e-3)


def test_templates_that_overlap_share_their_weight():
    # The first two have 30 × 20 of their 1,600 pixels in common.
    likelihoods = flat([(0, 0), (10, 20), (500, 0)])
    np.testing.assert_allclose(likelihoods.shares, [1 / 1.375, 1 / 1.375, 1])


def test_a_template_score_is_a_blurred_mixture_with_cloud():
    likelihoods = flat([(0, 0)])
    likelihoods.ratios[0, 0, MIDDLE, MIDDLE] = 161
    blurred = 1 + 160 * np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]]) / 16
    scores = likelihoods.template_scores(np.zeros((1, 2)), 2, 2)
    np.testing.assert_allclose(scores[0], np.pad(np.log(0.6 * blurred + 0.4), 1), atol=1e-5)


def test_the_displacement_falls_as_the_cells_rise():
    likelihoods = flat([(0, 0)], origin=(5, 1))
    likelihoods.ratios[0, 0, MIDDLE + 3, MIDDLE - 2] = 161
    peak = np.array([[5 - 6, 1 + 4]], float)
    assert likelihoods.template_scores(peak, 1, 1)[0, 1, 1] == pytest.approx(log(0.6 * 41 + 0.4))
    around = likelihoods.template_scores(peak + np.array([4, 0]), 3, 2)[0]
    assert np.unravel_index(around.argmax(), around.shape) == (3 + 2, 2)
    np.testing.assert_allclose(likelihoods.best_near(peak + 1, np.ones((1, 2)))[0], peak, atol=1e-4)


def test_beyond_the_search_a_template_says_nothing():
    likelihoods = flat([(0, 0)], value=9)
    np.testing.assert_allclose(likelihoods.scores(np.array([[60.0, 0]]), 1, 1), 0, atol=1e-6)


def test_the_channels_are_alternatives():
    likelihoods = flat([(0, 0)], channels=2)
    likelihoods.ratios[1] = 9
    assert likelihoods.template_scores(np.zeros((1, 2)), 1, 1)[0, 1, 1] == pytest.approx(log(0.6 * 5 + 0.4))


def test_a_cluster_is_open_or_overcast_as_a_whole():
    likelihoods = flat([(0, 0), (0, 20), (0, 1000)])
    likelihoods.ratios[0] = np.array([11, 6, 0])[:, None, None]
    # The first two overlap by half, so each has the weight 2/3.
    pair, single = log(0.2 * (7 * 4) ** (2 / 3) + 0.8), log(0.2 * 0.4 + 0.8)
    np.testing.assert_allclose(likelihoods.clusters[0], [(0, 10), (0, 1000)])
    np.testing.assert_allclose(likelihoods.scores(np.zeros((3, 2)), 1, 1)[:, 1, 1], [pair, single], rtol=1e-5)


def test_overwhelming_evidence_stays_finite():
    (score,) = flat([(0, 0)]).by_cluster(np.full((1, 1), 500, np.float32))[0]
    assert 70 < score < 500


@pytest.mark.parametrize(("variance", "expected"), [(0, 0), (8, 0), (18, -10)])
def test_a_higher_peak_further_away_wins_only_if_the_prediction_is_vague(variance, expected):
    likelihoods = flat([(0, 0)])
    likelihoods.ratios[0, 0, MIDDLE, [MIDDLE, MIDDLE + 5]] = exp(2), exp(5)
    # It gains 3, and costs 10² / (2 (variance + 2)): 25, 5 and 2.5.
    found, _ = likelihoods.best_near(np.zeros((1, 2)), np.full((1, 2), variance))
    np.testing.assert_allclose(found, [(0, expected)], atol=1e-4)


def test_a_gaussian_peak_is_found_between_the_cells():
    likelihoods = flat([(0, 0)])
    rows, cols = np.indices((21, 21)) - MIDDLE
    likelihoods.ratios[0, 0] = 100 * np.exp(-((rows - 1.3) ** 2 + (cols + 0.4) ** 2) / 2)
    np.testing.assert_allclose(likelihoods.best_near(np.zeros((1, 2)), np.ones((1, 2)))[0], [(-2.6, 0.8)], atol=1e-3)


def odds_in_view(centres, ratios):
    likelihoods = flat(centres)
    likelihoods.ratios[0] = np.array(ratios)[:, None, None]
    return likelihoods.best_near(np.zeros((len(centres), 2)), np.zeros((len(centres), 2)))[1]


def test_only_a_neighbour_that_shares_no_pixels_vouches_for_a_template():
    prior = 0.2 * 0.6 + 0.8 * 0.05
    for centres in ([(0, 0), (0, 5)], [(0, 0), (0, 1000)]):
        np.testing.assert_allclose(odds_in_view(centres, [1e6, 1e6]), prior / (1 - prior), rtol=1e-5)
    # A sure neighbour shows that the sky is open.
    np.testing.assert_allclose(odds_in_view([(0, 0), (0, 50)], [1e6, 1e6]), 0.6 / 0.4, rtol=1e-3)
    assert odds_in_view([(0, 0), (0, 50)], [1, 0])[0] < 0.8 * prior / (1 - prior)


@pytest.mark.parametrize(("column", "share"), [(0, 1), (-1.5, 0.75), (2, 0.5), (4, 0)])
def test_the_mass_of_a_peak_is_summed_over_a_box_of_two_cells(column, share):
    likelihoods = flat([(0, 0)], value=0)
    likelihoods.ratios[0, 0, MIDDLE, MIDDLE] = 50
    assert likelihoods.mass_at(np.array([[0.0, column]]), np.array([0])) == pytest.approx(4 * 50 * share)


def test_a_channel_earns_merit_only_from_templates_that_were_sought_in_all():
    likelihoods = flat([(0, 0), (0, 500)], channels=2)
    likelihoods.ratios[:, 0, MIDDLE + 1, MIDDLE] = exp(3), exp(7)
    likelihoods.ratios[:, 1] = np.array([exp(9), 0])[:, None, None]
    assert likelihoods.best_channel(np.zeros((2, 2))).tolist() == [1, 0]
