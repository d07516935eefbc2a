import pytest
import satpy
import xarray as xr

from benchmarks.common import scene_of
from satpy_navfix import InputError, correct_scene


def test_data_without_a_fitting_area_is_an_error(gac):
    bare = gac.scene["4"].copy(deep=False)
    del bare.attrs["area"]
    for data, message in (
        (bare, "'4' has no area"),
        (scene_of(bare, gac.scene["2"]), "'4' has no area"),
        (gac.scene["4"][5:], "but its area has"),
        (satpy.Scene(), "holds no image"),
        ([bare], "not list"),
    ):
        with pytest.raises(InputError, match=message):
            correct_scene(data)


def test_a_dataset_that_is_no_image_passes_through(gac):
    scene = scene_of(*gac.scene, xr.DataArray([1, 2], attrs={"name": "telemetry"}))
    assert correct_scene(scene)["telemetry"].values.tolist() == [1, 2]
