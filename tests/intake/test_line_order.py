import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import CLOSE_KM, corrected, error_km, truth_of, with_geolocation


@pytest.mark.parametrize("lines", [2, 12, -9, 3.5])
@pytest.mark.parametrize("clock_s", [0, 2])
def test_a_clock_jump_in_the_geolocation(lines, clock_s):
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=clock_s))
    jumped = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_jump_s=lines / 2), conditions=Conditions(cloud=0))
    result = corrected(with_geolocation(simulation.scene["4"], truth_of(jumped)))
    assert error_km(result, truth_of(simulation)) < CLOSE_KM


@pytest.fixture(scope="module")
def fanned():
    return simulate_avhrr(lines=480, rows_per_scan=16, errors=Errors(clock_s=0.9, roll_mrad=3))


@pytest.mark.parametrize("window", [np.s_[:, :], np.s_[5:, :], np.s_[11:-3, :600]], ids=["whole", "mid-scan", "edge"])
@pytest.mark.slow
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_bow_tie_is_matched_in_its_true_geometry(fanned, window):
    dataset, truth = fanned.scene["4"][window], truth_of(fanned)[:, *window]
    wrong = with_geolocation(dataset, lonlats(fanned.scene["4"].attrs["area"])[:, *window])
    assert error_km(estimate(wrong).apply(wrong), truth) < 0.5
    assert estimate(with_geolocation(dataset, np.ascontiguousarray(truth))).status == "confirmed"
