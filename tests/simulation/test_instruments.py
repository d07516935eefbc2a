import numpy as np
import pytest

from benchmarks.common import lonlats
from satpy_navfix import InputError
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.helpers import ROOT, truth_of


def test_the_simulator_has_the_documented_signs():
    def moved(**errors):
        simulation = simulate_avhrr(0, 0, gac=True, lines=8, errors=Errors(**errors))
        return 111.2 * (truth_of(simulation) - lonlats(simulation.scene["4"].attrs["area"]))[:, 4]

    # The satellite flies north, so its right is east and column 0.
    assert moved(clock_s=1)[1, 204] == pytest.approx(6.5, abs=0.2)
    assert moved(pitch_mrad=1)[1, 204] == pytest.approx(0.83, abs=0.05)
    assert moved(roll_mrad=1)[0, 204] == pytest.approx(-0.83, abs=0.05)
    assert moved(yaw_mrad=1)[1, 0] < -1


def test_the_simulator_shares_no_rendering_with_the_matcher():
    imports = {
        line.split()[1]
        for path in (ROOT / "satpy_navfix" / "simulation").glob("*.py")
        for line in path.read_text().splitlines()
        if line.strip().startswith("from satpy_navfix")
    }
    assert {name for name in imports if ".simulation" not in name} == {
        "satpy_navfix.common.errors",
        "satpy_navfix.common.parallel",
        "satpy_navfix.references",
        "satpy_navfix.references.tiles",
    }


def test_a_tear_drops_lines_from_the_image_and_the_truth():
    whole, torn = (simulate_avhrr(gac=True, lines=60, errors=Errors(tears=tears)) for tears in ((), ((20, 5),)))
    np.testing.assert_allclose(torn.true_lats[:55], np.delete(whole.true_lats, np.s_[20:25], 0))
    with pytest.raises(InputError, match="does not fit"):
        simulate_avhrr(gac=True, lines=60, errors=Errors(tears=((90, 5),)))


def test_high_cloud_is_displaced_at_the_edge_of_the_swath_and_not_at_the_nadir():
    low, high = (
        simulate_avhrr(-130, 0, lines=40, conditions=Conditions(cloud=1, cloud_height_km=km)).scene["4"].values
        for km in (0, 10)
    )
    assert np.abs(high - low)[:, :100].mean() > 10 * np.abs(high - low)[:, 1015:1033].mean()
