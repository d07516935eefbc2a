import pytest

from satpy_navfix import estimate
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.helpers import CLOSE_KM, error_km, truth_of


@pytest.mark.parametrize("jump_s", [1, 3.2, -6, 15])
def test_a_clock_jump_that_the_geolocation_missed(jump_s):
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=2, roll_mrad=4, clock_jump_s=jump_s))
    fix = estimate(simulation.scene)
    assert error_km(fix.apply(simulation.scene)["4"], truth_of(simulation)) < CLOSE_KM
    assert {term.name: term.value for term in fix.parameters}["clock_jump_s"] == pytest.approx(jump_s, abs=0.1)


@pytest.mark.parametrize("noise_lines", [0, 20])
@pytest.mark.slow
def test_lines_lost_and_added_several_times(noise_lines):
    tears = ((300, 8), (560, -5), (800, 3))
    errors = Errors(clock_s=2, roll_mrad=4, tears=tears, tear_noise_lines=noise_lines)
    simulation = simulate_avhrr(18, 42, gac=True, lines=1100, errors=errors)
    fix = estimate(simulation.scene)
    found = sorted(term.value / 0.5 for term in fix.parameters if term.name == "clock_jump_s")
    assert found == pytest.approx([-5, 3, 8], abs=0.3)
    assert error_km(fix.apply(simulation.scene)["4"], truth_of(simulation)) < min(3, fix.uncertainty_km)
