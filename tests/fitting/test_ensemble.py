import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import error_km, truth_of, with_geolocation


def test_a_part_that_lies_elsewhere_is_not_hidden_under_a_small_bound():
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=2), conditions=Conditions(cloud=0.1))
    # No term of the model can move one corner alone.
    rows, cols = np.indices(simulation.true_lons.shape)
    cols += 14 * ((rows > 450) & (cols < 200))
    dataset = simulation.scene["4"].copy(data=simulation.scene["4"].values[rows, cols])
    fix = estimate(dataset)
    assert fix.status == "corrected"
    assert 10 < error_km(fix.apply(dataset), truth_of(simulation)[:, rows, cols]) < fix.uncertainty_km


@pytest.mark.parametrize("share", [0, 0.005, 0.01, 0.02, 0.04, 0.1])
@pytest.mark.slow
def test_no_gap_lies_between_confirmed_and_corrected(gac, share):
    truth = truth_of(gac)
    dataset = with_geolocation(gac.scene["4"], truth + share * (lonlats(gac.scene["4"].attrs["area"]) - truth))
    fix = estimate(dataset)
    assert fix.status in {0: ["confirmed"], 0.1: ["corrected"]}.get(share, ["confirmed", "corrected"])
    assert error_km(fix.apply(dataset), truth) <= fix.uncertainty_km < 3
