import datetime as dt

import pytest

from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr

NIGHT = dt.datetime(2020, 4, 15, 1)


@pytest.mark.parametrize("time", [None, NIGHT, dt.datetime(2020, 4, 15, 17, 30)], ids=["day", "night", "twilight"])
@pytest.mark.parametrize("method", ["landmarks", "terrain"])
@pytest.mark.slow
def test_each_method_alone_by_day_and_night(method, time):
    simulation = simulate_avhrr(time=time, gac=True, lines=700, errors=Errors(clock_s=-4, roll_mrad=-6))
    fix = estimate(simulation.scene, method=method)
    assert {point.kind for point in fix.control_points} == {method.rstrip("s")}
    assert simulation.error_km(fix.apply(simulation.scene)) < (0.6 if method == "landmarks" else 1.5)


@pytest.mark.slow
def test_the_reach_is_an_option():
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=45))
    assert estimate(simulation.scene).status == "declined"
    assert simulation.error_km(correct_scene(simulation.scene, reach=120)) < 1


def test_a_short_reach_declines_a_larger_error(sector):
    assert estimate(sector.scene, reach=12).status == "corrected"
    far = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=2.5))
    assert "reach" in estimate(far.scene, reach=12).reason
