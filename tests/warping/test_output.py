"""The option ``output``: a grid stays a grid, and no pixel is lost or scrambled."""

import numpy as np
import pytest
from pyresample import AreaDefinition

from benchmarks.common import distance_km, lonlats, scene_of
from satpy_navfix import InputError, correct_scene, estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import truth_of

CLEAR = Conditions(cloud=0.1)


def turned(pitch_mrad):
    errors = Errors(pitch_mrad=pitch_mrad, yaw_mrad=6)
    return simulate_vissr(shape=(300, 320), centre=(133, 35), pixel_km=3, errors=errors, conditions=CLEAR)


def misses_km(simulation, fix, **options):
    """Correct images of the true longitudes and latitudes, and compare them with their area."""
    like = next(iter(simulation.scene))
    lon, lat = (fix.apply(like.copy(data=part).chunk(), **options) for part in truth_of(simulation))
    return distance_km(np.array([lon, lat]), lonlats(lon.attrs["area"]))


def test_a_shifted_grid_gets_a_new_extent_and_keeps_its_pixels(sector):
    result, given = correct_scene(sector.scene)["IR1"], sector.scene["IR1"]
    assert isinstance(result.attrs["area"], AreaDefinition) and result.attrs["area"] != given.attrs["area"]
    assert result.data is given.data


def test_a_bent_grid_keeps_its_area_in_every_resolution():
    simulation = turned(0.2)
    given = simulation.scene["IR1"]
    fine = given.drop_vars(["x", "y"]).isel(y=np.arange(600) // 2, x=np.arange(640) // 2)
    fine = fine.assign_attrs(name="fine", area=given.attrs["area"].copy(height=600, width=640))
    fix = estimate(given)
    scene = fix.apply(scene_of(given, fine))
    assert [one.attrs["area"] for one in scene] == [given.attrs["area"], fine.attrs["area"]]
    assert np.nanmean(misses_km(simulation, fix)) < 1
    with pytest.raises(InputError, match="output='area'"):
        simulation.error_km(scene)


def test_a_bent_grid_that_is_far_out_takes_its_area_along():
    simulation = turned(3.6)
    misses = misses_km(simulation, fix := estimate(simulation.scene))
    assert isinstance(fix.apply(simulation.scene["IR1"]).attrs["area"], AreaDefinition)
    assert np.isnan(misses).mean() < 0.02 < 0.1 < np.isnan(misses_km(simulation, fix, output="regrid")).mean()
    assert np.nanmean(misses) < 1


def test_a_bow_tie_gets_a_new_area_in_place_of_moved_pixels():
    simulation = simulate_avhrr(lines=400, rows_per_scan=10, errors=Errors(clock_s=0.83), conditions=CLEAR)
    assert misses_km(simulation, estimate(simulation.scene, orthorectify=False), output="regrid").mean() < 0.2
