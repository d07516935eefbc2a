import numpy as np
import pytest
import xarray as xr
from satpy import Scene

from benchmarks.common import lonlats, scene_of
from satpy_navfix import correct_scene, estimate
from tests.helpers import with_geolocation


@pytest.mark.parametrize("route", ["correct_scene", "apply", "modifier"])
@pytest.mark.parametrize("channels", [["4"], []])
def test_loaded_longitudes_and_latitudes_are_corrected(hrpt, aapp_file, tmp_path, route, channels):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load([*channels, "longitude", "latitude"], modifiers=("navfix",) if route == "modifier" else ())
    if route != "modifier":
        scene = correct_scene(scene) if route == "correct_scene" else estimate(scene).apply(scene)
    scene.save_datasets(writer="cf", filename=str(tmp_path / "out.nc"))
    with xr.open_dataset(tmp_path / "out.nc") as written:
        stored = with_geolocation(hrpt.scene["4"], [written.longitude.values, written.latitude.values])
    assert hrpt.error_km(stored.assign_attrs(navfix_orthorectified=True)) < 0.3


@pytest.mark.parametrize(
    "loads",
    [
        [["longitude", "latitude"], ["navfix_ir108"]],
        [["navfix_ir108"], ["longitude"], ["latitude"]],
        [["longitude", "latitude", "navfix_ir108"]],
    ],
)
def test_plain_longitudes_and_latitudes_follow_a_corrected_channel(aapp_file, tmp_path, loads):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    for names in loads:
        scene.load(names)
    scene.save_datasets(writer="cf", filename=str(tmp_path / "out.nc"))
    with xr.open_dataset(tmp_path / "out.nc") as written:
        stored = [written.longitude, written.latitude]
        np.testing.assert_allclose(stored, lonlats(scene["navfix_ir108"].attrs["area"]), atol=1e-4)
    scene.load(["2"])
    assert "navfix_status" not in scene["2"].attrs


def test_nothing_else_keeps_the_old_position(gac, gac_fix):
    dataset, area = gac.scene["4"], gac.scene["4"].attrs["area"]
    coords = {"lon": area.lons.variable, "north": area.lats.assign_attrs(units="degrees_north").variable}
    scene = scene_of(dataset.assign_coords(coords).assign_attrs(geospatial_lat_min=30.0, geospatial_lat_units="deg"))
    scene.attrs["area"] = area
    scene = gac_fix.apply(scene)
    np.testing.assert_array_equal([scene["4"].lon, scene["4"].north], lonlats(scene["4"].attrs["area"]))
    assert scene.attrs["area"] is scene["4"].attrs["area"]
    assert [key for key in scene["4"].attrs if key.startswith("geospatial")] == ["geospatial_lat_units"]
