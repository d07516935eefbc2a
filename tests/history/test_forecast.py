from types import SimpleNamespace

import numpy as np
import pytest

from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.history.forecast import forecast
from satpy_navfix.history.neighbours import Neighbour

TERMS = SimpleNamespace(names=("east_km",), sizes=np.array([100.0]), daily_changes=np.array([1.0]))
SLOTS = -np.arange(40, 0, -1) / 96


def foretold(days, values, headings=0.0, heading=0.0, noise=0.1):
    values = values + np.random.default_rng(0).normal(0, noise, len(days))
    neighbours = [
        Neighbour(day, way, Measurement(TERMS.names, np.array([value]), np.array([[0.1**2]]), 0.0))
        for day, way, value in zip(days, np.broadcast_to(headings, len(days)), values, strict=True)
    ]
    told = forecast(neighbours, TERMS, np.ones((2, 1)), heading, FitSettings())
    return told.values[0], np.sqrt(told.cautious_covariance[0, 0]), told.chance_of_change


def swing(days):
    return 8 * np.sin(2 * np.pi * days + 0.3)


def test_a_daily_swing_is_carried_on():
    assert foretold(SLOTS - 0.03, swing(SLOTS - 0.03))[0] == pytest.approx(swing(0), abs=0.4)


@pytest.mark.parametrize("since", [1, 6])
def test_a_manoeuvre_starts_a_new_level_and_the_swing_goes_on(since):
    value, _, doubt = foretold(SLOTS, swing(SLOTS) + 15 * (np.arange(40) >= 40 - since))
    assert value == pytest.approx(swing(0) + 15, abs=0.4)
    assert (doubt > 0.05) == (since == 1)


def test_one_stray_scene_is_passed_over():
    value, sigma, _ = foretold(SLOTS, 5 + 30 * (np.arange(40) == 37))
    assert value == pytest.approx(5, abs=0.2)
    assert sigma < 0.5


@pytest.mark.parametrize("heading", [1, -1])
def test_northbound_and_southbound_passes_keep_their_own_errors(heading):
    ways = np.tile([1, -1], 5)
    assert foretold(-np.arange(10, 0, -1) * 0.41, 6 + 3 * ways, ways, heading)[0] == pytest.approx(
        6 + 3 * heading, abs=0.3
    )


def test_an_old_or_erratic_history_is_trusted_less():
    steady = foretold(SLOTS, 0 * SLOTS)[1]
    assert foretold(SLOTS - 2, 0 * SLOTS)[1] > 2 * steady
    assert foretold(SLOTS, 0 * SLOTS, noise=3)[1] > max(10 * steady, 2)
