import numpy as np
import pytest
import xarray as xr
from satpy import Scene

from benchmarks.common import lonlats
from satpy_navfix import correct_scene
from tests.formats import write_cf
from tests.helpers import error_km, truth_of


def test_coordinates_and_ancillary_variables_follow_the_area(gac, gac_fix):
    dataset, area = gac.scene["4"], gac.scene["4"].attrs["area"]
    quality = xr.zeros_like(dataset, dtype=np.uint8).assign_attrs(name="quality")
    result = gac_fix.apply(
        dataset.assign_coords(longitude=area.lons, latitude=area.lats).assign_attrs(ancillary_variables=[quality])
    )
    np.testing.assert_array_equal([result.longitude, result.latitude], lonlats(result.attrs["area"]))
    assert result.attrs["ancillary_variables"][0].attrs["area"] is result.attrs["area"]


def test_copied_datasets_with_one_geolocation_get_one_corrected_area(gac, gac_fix):
    scene = Scene()
    for name in "42":
        scene[name] = gac.scene[name].copy()
    assert scene["4"].attrs["area"] is not scene["2"].attrs["area"]
    result = gac_fix.apply(scene)
    assert result["4"].attrs["area"] is result["2"].attrs["area"]


@pytest.mark.parametrize("name", ["gac", "sector"])
def test_the_correction_and_its_attributes_survive_netcdf(name, request, tmp_path):
    simulation = request.getfixturevalue(name)
    written = correct_scene(simulation.scene)
    first = next(iter(written))
    scene = Scene([str(write_cf(written, tmp_path))], reader="satpy_cf_nc")
    scene.load([first.attrs["name"]])
    assert error_km(next(iter(scene)), truth_of(simulation)) < 0.6
    for key in ("status", "reason", "model", "uncertainty_km", "correction_km", "correction_px", "control_points"):
        assert next(iter(scene)).attrs[f"navfix_{key}"] == first.attrs[f"navfix_{key}"]
    again = correct_scene(scene)
    assert next(iter(again)).attrs["area"] is next(iter(scene)).attrs["area"]
