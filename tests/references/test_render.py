import datetime as dt

from satpy_navfix import correct_scene
from satpy_navfix.simulation import Conditions, Errors, simulate_vissr


def test_parallax_is_allowed_for_in_a_slant_view_of_high_ground():
    simulation = simulate_vissr(
        140,
        time=dt.datetime(2020, 4, 15, 18),
        shape=(300, 300),
        centre=(88, 32),
        pixel_km=2,
        errors=Errors(roll_mrad=0.5),
        conditions=Conditions(cloud=0.1),
    )
    # Tibet, 5 km high and seen at 65°, is displaced by 10 km.
    assert simulation.error_km(correct_scene(simulation.scene, model="shift")) < 1
