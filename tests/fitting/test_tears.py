from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from satpy_navfix import estimate
from satpy_navfix.fitting.tears import jump_probabilities
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import error_km, truth_of


def prior_of(image):
    scanner = SimpleNamespace(
        ephemeris=SimpleNamespace(seconds_per_line=0.5),
        channels=[SimpleNamespace(values=image)],
        navigation=SimpleNamespace(shape=image.shape),
        binning=1,
    )
    return jump_probabilities(scanner, 600.0)


@pytest.fixture
def torn():
    # The filter mirrors the first and the last lines, so they are cut off.
    clouds = gaussian_filter(np.random.default_rng(0).standard_normal((435, 400), np.float32), 2)[10:-10]
    return np.delete(clouds, np.s_[200:215], 0)


def test_lost_lines_leave_a_plain_tear(torn):
    plain = prior_of(torn).at_plain_tears
    assert plain[200] > 0.3
    assert np.delete(plain, 200).sum() < 0.1


@pytest.mark.parametrize("noise", [0, 1], ids=["blank", "noisy"])
def test_a_tear_beside_bad_lines_may_hold_a_jump_but_is_not_plain(torn, noise):
    torn[202:230] = noise * np.random.default_rng(1).standard_normal((28, 400))
    prior = prior_of(torn)
    assert prior.by_line[200] > 0.1
    assert prior.at_plain_tears[195:235].sum() < 0.01


def test_a_lone_tear_beyond_the_last_clear_ground_is_within_the_bound():
    simulation = simulate_avhrr(gac=True, lines=900, errors=Errors(clock_s=2, tears=((700, 8),)))
    values = simulation.scene["4"].values.copy()
    cloud = simulate_avhrr(gac=True, lines=900, errors=Errors(tears=((700, 8),)), conditions=Conditions(cloud=1)).scene[
        "4"
    ]
    values[600:] = cloud.values[600:]
    dataset = simulation.scene["4"].copy(data=values)
    fix = estimate(dataset)
    assert max(point.row for point in fix.control_points if point.accepted) < 700
    assert 8 < error_km(fix.apply(dataset), truth_of(simulation)) < fix.uncertainty_km
