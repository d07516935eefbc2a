import numpy as np
import pytest

from benchmarks.common import distance_km, lonlats
from satpy_navfix import estimate
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.helpers import granules, truth_of


def run_chain(parts, history):
    fixes = [estimate(part, history=history) for part in parts]
    return fixes, [lonlats(fix.apply(part).attrs["area"]) for fix, part in zip(fixes, parts, strict=True)]


def step_km(before, after):
    """How far the first line of a granule lies from where the last two of the one before lead."""
    return distance_km(2 * before[:, -1] - before[:, -2], after[:, 0]).max()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.usefixtures("on_ellipsoid")
def test_each_granule_joins_the_one_before_and_overcast_ones_carry_on(gac, tmp_path, way):
    parts = list(granules(gac.scene["4"], 240, 360, 420, 480))
    parts[2:4] = [part.copy(data=0 * part.data + 230) for part in parts[2:4]]
    parts = [part[::way].assign_attrs(area=part.attrs["area"][::way, :]) for part in parts]
    fixes, places = run_chain(parts, tmp_path)
    assert [fix.status for fix in fixes] == ["corrected", "corrected", "predicted", "predicted", "corrected"]
    places = [part[:, ::way] for part in places]
    assert max(map(step_km, places, places[1:])) < 0.3
    errors = distance_km(np.concatenate(places, 1), truth_of(gac))
    bounds = np.concatenate([fix.uncertainty_map(part).values[::way] for fix, part in zip(fixes, parts, strict=True)])
    assert np.mean(errors < bounds) > 0.95
    assert np.median(errors) < 1.5


def test_lines_that_were_lost_between_two_granules_are_not_smoothed_over(tmp_path):
    torn = simulate_avhrr(gac=True, lines=500, errors=Errors(clock_s=2, tears=((250, 6),)))
    fixes, places = run_chain(list(granules(torn.scene["4"], 250)), tmp_path)
    assert "joined" not in fixes[1].reason
    assert np.median(distance_km(places[1][:, :5], truth_of(torn)[:, 250:255])) < 2
