import pytest

from benchmarks.common import lonlats
from satpy_navfix.simulation import Errors, simulate_avhrr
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
        "satpy_navfix.errors",
        "satpy_navfix.parallel",
        "satpy_navfix.references",
        "satpy_navfix.references.tiles",
    }
