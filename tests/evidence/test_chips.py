import numpy as np
import pytest

from satpy_navfix import build_chip_library, estimate
from satpy_navfix.evidence.chips import shape_mismatch
from satpy_navfix.matching.filters import band_pass
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr


def test_the_exclusive_or_test_tells_shapes_apart():
    first, second = band_pass(np.random.default_rng(0).standard_normal((2, 1, 40, 40), np.float32), (0.8, 2.5))
    assert shape_mismatch(first, first) == shape_mismatch(-first, first) == 0
    assert shape_mismatch(first, second) > 0.4


@pytest.mark.slow
def test_chips_from_a_finer_master_correct_another_day(tmp_path):
    master = simulate_avhrr(lines=900, conditions=Conditions(cloud=0))
    build_chip_library(master.scene, channel="2", pixel_km=4).save(tmp_path / "chips.npz")
    later = simulate_avhrr(17, gac=True, lines=400, ascending=False, errors=Errors(clock_s=4), seed=3)
    fix = estimate(later.scene, method="chips", chips=tmp_path / "chips.npz")
    assert {point.kind for point in fix.control_points} == {"chip"}
    assert later.error_km(fix.apply(later.scene)) < 0.6
    elsewhere = simulate_avhrr(-76, gac=True, lines=200)
    assert "chip" in estimate(elsewhere.scene, method="chips", chips=tmp_path / "chips.npz").reason
