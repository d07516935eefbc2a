import datetime as dt

import numpy as np
import pytest

from benchmarks.common import rms
from benchmarks.history import error_px, slot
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
