"""With default options, positions and bounds are of the ground that each pixel shows."""

import numpy as np
import pytest
from pyresample import create_area_def
from scipy.ndimage import binary_closing, binary_erosion

from benchmarks.common import distance_km, lonlats
from satpy_navfix import Fix, ScanFunctionResampler, correct_scene, estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import truth_of

CLEAR = Conditions(cloud=0.1)
HIMALAYA = create_area_def(
    "himalaya", {"proj": "laea", "lon_0": 86, "lat_0": 29}, center=(0, 0), resolution=1000, shape=(500, 700)
)


@pytest.fixture(scope="module")
def swath():
    return simulate_avhrr(96, 30, lines=700, errors=Errors(clock_s=1), conditions=CLEAR)


@pytest.fixture(scope="module")
def grid():
    return simulate_vissr(
        105, shape=(360, 420), centre=(82, 31), pixel_km=3, errors=Errors(pitch_mrad=0.5), conditions=CLEAR
    )


def test_a_swath_is_put_on_the_ground(swath):
    fix = estimate(swath.scene)
    result, level = fix.apply(swath.scene["4"]), fix.apply(swath.scene["4"], orthorectify=False)
    assert result.attrs["navfix_orthorectified"]
    assert swath.error_km(result) < result.attrs["navfix_uncertainty_km"] == fix.uncertainty_km < 1.5
    assert swath.error_km(level.assign_attrs(navfix_orthorectified=True)) > 2.5
    assert level.attrs["navfix_uncertainty_km"] < fix.uncertainty_km
    bounds = [fix.uncertainty_map(one).values for one in (level, result, swath.scene["4"])]
    assert (bounds[0] < bounds[1]).mean() > 0.9
    assert np.median(np.abs(bounds[1] - bounds[2])) < 0.05


def test_a_declined_swath_stays_as_it_came(overcast):
    result = correct_scene(overcast.scene["4"])
    assert result.attrs["area"] is overcast.scene["4"].attrs["area"]
    assert not result.attrs["navfix_orthorectified"]
    assert "orthorectified" not in result.attrs["navfix_reason"]


def test_a_grid_stays_on_the_ellipsoid_and_its_bound_reaches_the_ground(grid, tmp_path):
    given = grid.scene["IR1"]
    estimate(given).save(tmp_path / "fix.json")
    fix = Fix.load(tmp_path / "fix.json")
    result = fix.apply(given, "area")
    assert np.median(distance_km(lonlats(result.attrs["area"]), truth_of(grid))) < 1
    to_ground = grid.error_km(result.assign_attrs(navfix_orthorectified=True))
    assert 2.5 < to_ground < fix.uncertainty_km == result.attrs["navfix_uncertainty_km"] < 1.6 * to_ground
    on_ground = lonlats(fix.apply(given, "area", orthorectify=True).attrs["area"])
    apart = distance_km(lonlats(result.attrs["area"]), on_ground)
    for dataset in (given, result):
        assert (apart < fix.uncertainty_map(dataset).values).all()
    level = estimate(given, orthorectify=False)
    assert level.uncertainty_km == fix.apply(given, orthorectify=False).attrs["navfix_uncertainty_km"] < 2
    assert (apart > level.uncertainty_map(given).values).mean() > 0.3


def test_without_the_satellites_position_the_bound_allows_for_a_slanted_view(swath):
    mapped = swath.scene.resample(HIMALAYA, radius_of_influence=5000)["4"]
    point = (250, 350, *HIMALAYA.get_lonlat(255, 352))
    fix = estimate(mapped, method="manual", control_points=[point])
    level = estimate(mapped, method="manual", control_points=[point], orthorectify=False)
    more = (fix.uncertainty_map(mapped) - level.uncertainty_map(mapped)).values
    # Tibet is 5 km high, and the plain of the Ganges is at 100 m.
    assert np.median(more[:50]) > 9 and np.median(more[-20:]) < 0.5


@pytest.mark.parametrize(
    ("resampler", "settings"),
    [("nearest", {}), ("ewa", {"rows_per_scan": 0}), ("gradient_search", {}), (ScanFunctionResampler, {})],
)
def test_the_ground_leaves_no_new_holes(swath, resampler, settings):
    fix = estimate(swath.scene)
    level, on_ground = (
        np.isfinite(
            fix.apply(swath.scene, orthorectify=way).resample(HIMALAYA, resampler=resampler, **settings)["4"].values
        )
        for way in (False, "auto")
    )
    inner = binary_erosion(binary_closing(level, iterations=5), iterations=25)
    assert inner.sum() > 100_000
    assert not (level & inner & ~on_ground).any()
