from dataclasses import replace

import numpy as np
import pytest

from satpy_navfix.fitting.adjustment import adjust
from satpy_navfix.fitting.blocks import Polynomial, Shift
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.matching.matches import Matches
from satpy_navfix.pipeline.settings import TrustSettings
from satpy_navfix.pipeline.trust import Statistics, log_bayes_factor, objection, statistics_of
from tests.helpers import SHAPE

SETTINGS, INLAND = TrustSettings(), {"inland": np.inf}
APART = np.stack(np.meshgrid(100.0 * np.arange(1, 9), 100.0 * np.arange(1, 6)), -1).reshape(-1, 2)


def fit_to(pixels, *blocks, **described):
    noise = np.random.default_rng(0).normal(0, 0.2, pixels.shape)
    matches = Matches.of(pixels, noise, 0.04 * np.eye(2), **{"odds": 1e6, "widths": 32.0, "sources": "a"} | described)
    return adjust(Equations(Model("test", SHAPE, [Shift(SHAPE), *blocks]), matches, FitSettings()), noise, 0.0)


def scores_with(own, elsewhere=-3.0, cells_away=8):
    scores = np.full((1, 21, 21), -3.0)
    scores[0, 10, 10], scores[0, 10, 10 + cells_away] = own, elsewhere
    return scores


@pytest.mark.parametrize(
    ("factor", "places", "log_chances", "passes"),
    [
        *[(9.1, 1, 0, True), (8.9, 1, 0, False)],
        *[(3.1, 4, 0, True), (2.9, 4, 0, False)],
        *[(12.1, 1, 3, True), (11.9, 1, 3, False)],
        (100, 0, 0, False),
    ],
)
def test_the_chance_test_asks_for_9_with_2_for_each_further_place(factor, places, log_chances, passes):
    reason = objection(Statistics(factor, places, INLAND, 5), SETTINGS, log_chances)
    assert reason is None if passes else "only 5 places" in reason


def test_the_false_alarm_rate_is_one_setting():
    statistics = Statistics(10, 1, INLAND, 1)
    assert objection(statistics, SETTINGS) is None
    assert objection(statistics, replace(SETTINGS, least_log_odds=11))


def test_the_reason_names_only_the_signs_that_speak_against_the_shore():
    evidence = {"prior": -7.5, "detail": 3, "step": 1, "scatter": -1.5, "temperature": -1}
    reason = objection(Statistics(500, 50, evidence, 60), SETTINGS)
    assert "only loosely and have no open water" in reason
    assert "bays" not in reason
    assert objection(Statistics(500, 50, evidence | {"shape": 1}, 60), SETTINGS) is None


def test_without_a_match_no_number_of_places_is_named():
    assert "can be recognised" in objection(Statistics(3, 0, INLAND, 0), SETTINGS)


@pytest.mark.parametrize(("elsewhere", "cells_away", "expected"), [(-3, 8, 30), (12, 8, 18), (29, 4, 1), (29, 3, 30)])
def test_the_rival_is_the_best_false_offset_or_else_an_overcast_sky(elsewhere, cells_away, expected):
    scores = scores_with(30, elsewhere, cells_away)
    assert log_bayes_factor(fit_to(APART), scores, 2, SETTINGS) == pytest.approx(expected)


def test_each_free_parameter_beyond_a_shift_is_paid_for():
    affine = fit_to(APART, Polynomial(SHAPE, 1, 100.0))
    assert log_bayes_factor(affine, scores_with(30), 2, SETTINGS) == pytest.approx(30 - 4 * 1.5, abs=0.01)


def test_matches_that_share_their_pixels_count_as_one_place():
    apart, stacked = (statistics_of(fit_to(own), scores_with(30), 2, SETTINGS) for own in (APART, APART[[0] * 9 + [1]]))
    assert apart.places == pytest.approx(40, abs=0.01)
    assert stacked.places == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("count", "signs", "passes"),
    [
        (40, {}, True),
        (40, {"hides_water": True}, True),
        (40, {"detail_gains": 0.1}, False),
        (40, {"detail_gains": 0.5, "step_gains": 0.6}, False),
        (40, {"detail_gains": 0.0, "detail_gain_errors": 5.0, "correlations": 0.5}, True),
        (3, {"detail_gains": 0.0, "detail_gain_errors": 5.0, "correlations": 0.5}, False),
    ],
    ids=["a shore", "a frozen shore", "no bays", "a thin band", "a long smooth coast", "a short smooth coast"],
)
def test_the_signs_of_a_shore_are_weighed_together(count, signs, passes):
    usual = {
        "detail_gains": 0.8,
        "detail_gain_errors": 0.4,
        "step_gains": 1.3,
        "correlations": 0.4,
        "are_inland": False,
    }
    statistics = statistics_of(fit_to(APART[:count], **usual | signs), scores_with(30), 2, SETTINGS)
    assert (objection(statistics, SETTINGS) is None) == passes
