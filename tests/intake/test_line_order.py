import pytest

from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import CLOSE_KM, corrected, error_km, truth_of, with_geolocation


@pytest.mark.parametrize("lines", [2, 12, -9, 3.5])
@pytest.mark.parametrize("clock_s", [0, 2])
def test_a_clock_jump_in_the_geolocation(lines, clock_s):
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=clock_s))
    jumped = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_jump_s=lines / 2), conditions=Conditions(cloud=0))
    result = corrected(with_geolocation(simulation.scene["4"], truth_of(jumped)))
    assert error_km(result, truth_of(simulation)) < CLOSE_KM
