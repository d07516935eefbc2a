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
