import datetime as dt
import shutil
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import lonlats, rms
from benchmarks.history import error_px, jumps_px, slot
from satpy_navfix import Fix, correct_scene, estimate
from satpy_navfix.plots import write_report
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from satpy_navfix.simulation.orbit import tle_over
from tests.helpers import later

NOON = dt.datetime(2020, 4, 15, 13)
WRONG = Errors(clock_s=4, roll_mrad=8, yaw_mrad=5)


def fly(days, cloud, errors=WRONG, **layout):
    time, conditions = NOON + dt.timedelta(days), Conditions(cloud=cloud)
    return simulate_avhrr(time=time, gac=True, lines=400, errors=errors, conditions=conditions, seed=days, **layout)


def entries(history):
    return sorted(history.glob("*/*/*/*.json"))


@pytest.fixture(scope="module")
def passes(tmp_path_factory):
    history = tmp_path_factory.mktemp("history")
    assert [estimate(fly(day, 0.2).scene, history=history).status for day in range(3)] == ["corrected"] * 3
    return history


def test_a_cloudy_pass_is_predicted_and_not_stored(passes, tmp_path):
    simulation = fly(3, 1)
    fix = estimate(simulation.scene, history=passes, on_failure="raise")
    result = fix.apply(simulation.scene)
    assert (fix.status, len(entries(passes))) == ("predicted", 3)
    assert simulation.error_km(result) < min(fix.uncertainty_km, 0.1 * simulation.error_km())
    assert fix.uncertainty_km > estimate(fly(2, 0.2).scene).uncertainty_km
    assert {term.name: term.value for term in fix.parameters}["roll_mrad"] == pytest.approx(8, abs=1)
    assert correct_scene(result, history=passes)["4"].attrs["area"] is result["4"].attrs["area"]
    fix.save(tmp_path / "fix.json")
    assert simulation.error_km(Fix.load(tmp_path / "fix.json").apply(simulation.scene)) == simulation.error_km(result)
    write_report(simulation.scene, fix, tmp_path / "report.html")
    assert "Predicted" in (tmp_path / "report.html").read_text()


def test_only_recent_earlier_scenes_of_the_same_satellite_count(passes):
    dataset = fly(3, 1).scene["4"]
    for other in (later(dataset, days=5), later(dataset, days=-4), dataset.assign_attrs(platform_name="NOAA-18")):
        assert "The history has nothing within" in estimate(other, history=passes).reason


def test_a_scene_run_twice_or_after_its_correction_counts_once(passes):
    scene, before = fly(2, 0.2).scene, [path.read_text() for path in entries(passes)]
    fix = estimate(scene, history=passes)
    assert estimate(fix.apply(scene), history=passes).status == "confirmed"
    assert [path.read_text() for path in entries(passes)] == before


def cloudy_after(history, day=3, **attrs):
    simulation = fly(day, 1)
    fix = estimate(simulation.scene["4"].assign_attrs(attrs), history=history)
    return fix, simulation.error_km(fix.apply(simulation.scene))


def test_a_wrong_time_counts_only_once_another_pass_has_it_too(tmp_path):
    slip = Errors(clock_s=18, roll_mrad=8)
    estimate(fly(1, 0.2, slip).scene, history=tmp_path)
    clock, roll = cloudy_after(tmp_path)[0].parameters[:2]
    assert (clock.value, roll.value) == pytest.approx((0, 8), abs=1)
    estimate(fly(2, 0.2, slip).scene, history=tmp_path)
    assert cloudy_after(tmp_path)[0].parameters[0].value == pytest.approx(18, abs=1)


def test_a_clock_error_under_measured_line_times_is_the_satellites(tmp_path):
    estimate(fly(2, 0.2, Errors(clock_s=18)).scene, history=tmp_path, line_times="measured")
    assert cloudy_after(tmp_path)[0].parameters[0].value == pytest.approx(18, abs=1)


def test_one_wrong_time_among_good_ones_moves_nothing_and_widens_the_bound_of_a_time_like_it(passes, tmp_path):
    history = shutil.copytree(passes, tmp_path / "history")
    estimate(fly(3, 0.2, replace(WRONG, clock_s=-18)).scene, history=history)
    (typed, error_km), (measured, _) = cloudy_after(history, 4), cloudy_after(history, 4, line_times="measured")
    assert (typed.status, measured.status) == ("predicted", "predicted")
    assert error_km < 3 < measured.uncertainty_km < 50 < 130 < typed.uncertainty_km


def test_an_operators_fit_is_not_handed_on_alone(tmp_path):
    scene = fly(2, 1).scene
    place = lonlats(scene["4"].attrs["area"])[:, 215, 200]
    assert estimate(scene, method="manual", control_points=[(200, 200, *place)], history=tmp_path).status == "corrected"
    assert len(entries(tmp_path)) == 1
    assert cloudy_after(tmp_path)[0].status == "declined"


@pytest.mark.slow
def test_a_picture_is_not_predicted_if_it_may_be_upside_down_as_an_earlier_one_was(passes, tmp_path):
    history, clear = shutil.copytree(passes, tmp_path / "history"), fly(3, 0.2).scene["4"]
    assert cloudy_after(history, unknown_orientation=True)[0].status == "predicted"
    assert "upside down" in estimate(clear.copy(data=clear.data[::-1, ::-1]), reach="auto", history=history).reason
    assert "may be" in cloudy_after(history, 4, unknown_orientation=True)[0].reason
    assert cloudy_after(history, 4)[1] < 3


def test_a_prediction_holds_terms_too(passes):
    fix = estimate(fly(3, 1).scene, history=passes, hold={"pitch_mrad": 0.5})
    assert (fix.status, fix.parameters[2]) == ("predicted", ("pitch_mrad", 0.5, 0))


@pytest.mark.slow
@pytest.mark.usefixtures("shared")
def test_a_predicted_slot_of_a_real_distorted_image_does_not_jump():
    assert max(jumps_px("fy2g-evening-himalaya")) < 0.2


def test_a_prediction_that_may_not_help_is_declined(tmp_path):
    estimate(fly(0, 0.2, Errors(clock_s=0.1)).scene, history=tmp_path)
    assert "too small or too uncertain" in estimate(fly(1, 1).scene, history=tmp_path).reason


@pytest.mark.slow
def test_a_new_tle_takes_away_the_error_of_the_old(tmp_path):
    """The satellite is 5 s ahead of the old TLE. The new one knows that."""
    old, new = (tle_over(15, 40, NOON - dt.timedelta(seconds=ahead), True) for ahead in (0, 5))
    estimate(fly(0, 0.2, Errors(clock_s=5, roll_mrad=20), tle=old).scene, history=tmp_path)
    cloudy = simulate_avhrr(
        time=NOON + dt.timedelta(minutes=102),
        gac=True,
        lines=200,
        tle=new,
        errors=Errors(roll_mrad=20),
        conditions=Conditions(cloud=1),
    )
    fix = estimate(cloudy.scene, history=tmp_path)
    assert fix.status == "predicted"
    assert cloudy.error_km(fix.apply(cloudy.scene)) < 3


@pytest.mark.slow
def test_slots_run_smoothly_through_cloud_and_good_matches_overrule_the_history(tmp_path):
    for number in range(12):
        is_overcast = number in (6, 7, 10)
        simulation = slot(number, is_overcast, is_moved=number >= 9)
        fix = estimate(simulation.scene, history=tmp_path)
        assert (fix.status, fix.model) == ("predicted" if is_overcast else "corrected", "shift")
        assert rms(error_px(simulation, fix)) < 0.15


def test_a_history_steadies_a_scene_that_sees_one_corner(passes):
    simulation = fly(3, 0.2)
    cloudy = np.ones(simulation.true_lons.shape, bool)
    cloudy[60:200, 150:260] = False
    alone, helped = (estimate(simulation.scene, cloud_mask=cloudy, history=history) for history in (None, passes))
    entries(passes)[-1].unlink()
    assert helped.status == "corrected"
    assert simulation.error_km(helped.apply(simulation.scene)) < 0.8 * simulation.error_km(
        alone.apply(simulation.scene)
    )
