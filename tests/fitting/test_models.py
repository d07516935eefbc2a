import numpy as np
from pyresample.geometry import AreaDefinition

from benchmarks.common import lonlats
from satpy_navfix import correct_scene
from satpy_navfix.fitting.blocks import Keystone, Polynomial, Shift
from satpy_navfix.fitting.models import Model
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.helpers import SHAPE


def test_the_dlt_keeps_straight_lines_straight():
    line = np.linspace([10, 20], [880, 1100], 9)
    model = Model("dlt", SHAPE, [Shift(SHAPE), Polynomial(SHAPE, 1, 1), Keystone(SHAPE, 1)])
    moved = line + model.displacement({"shift": [5, -3], "linear": [2, 1, -2, 4], "keystone": [9, -6]}, line)
    assert np.linalg.svd(moved - moved.mean(0))[1][1] < 1e-9


def test_a_grid_whose_error_is_a_shift_stays_a_grid(sector):
    result = correct_scene(sector.scene)["IR1"]
    assert result.attrs["navfix_model"] == "shift"
    assert isinstance(result.attrs["area"], AreaDefinition)


def test_segments_follow_a_drift_without_tearing():
    simulation = simulate_avhrr(gac=True, lines=1200, errors=Errors(clock_s=2, clock_drift_s=1.5))
    result = correct_scene(simulation.scene, model="segments")
    assert simulation.error_km(result) < 1
    assert np.abs(np.diff(lonlats(result["4"].attrs["area"])[1, :, 204], 2)).max() < 0.001
