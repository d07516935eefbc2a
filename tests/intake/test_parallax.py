import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline

from benchmarks.common import lonlats
from satpy_navfix import correct_scene
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import truth_of, with_geolocation


def from_tie_points(degrees, step=5):
    rows, cols = (np.unique(np.r_[0:size:step, size - 1]) for size in degrees.shape)
    return RectBivariateSpline(rows, cols, degrees[np.ix_(rows, cols)])(*map(np.arange, degrees.shape))


@pytest.fixture(scope="module", params=[(15, 40), (-147, 20)], ids=["Italy", "Hawaii"])
def simulation(request):
    return simulate_avhrr(*request.param, lines=600, conditions=Conditions(cloud=1))


@pytest.mark.parametrize("stored", [np.array, from_tie_points, lambda degrees: degrees.round(3)])
def test_geolocation_that_allows_for_terrain_is_not_put_on_the_ground_again(simulation, stored):
    given = simulation.scene["4"]
    on_ground = lonlats(correct_scene(given, orthorectify=True).attrs["area"])
    for positions, is_moved in ((truth_of(simulation), True), (on_ground, False)):
        again = correct_scene(with_geolocation(given, list(map(stored, positions))), orthorectify=True)
        assert again.attrs["navfix_orthorectified"] == is_moved


@pytest.mark.parametrize("row", [39, 40, 41, 150])
def test_a_stray_row_is_not_taken_for_terrain(row):
    errors = Errors(stray_lines=((row, 90.0),))
    given = simulate_avhrr(gac=True, lines=300, errors=errors, conditions=Conditions(cloud=1)).scene["4"]
    assert correct_scene(given, orthorectify=True).attrs["navfix_orthorectified"]
