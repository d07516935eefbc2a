from satpy_navfix import estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import error_km, truth_of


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
