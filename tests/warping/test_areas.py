import dask
import numpy as np
import pytest
import rasterio
from pyresample.geometry import AreaDefinition, SwathDefinition

from satpy_navfix import correct_scene
from satpy_navfix.simulation import Errors, simulate_vissr
from tests.helpers import ITALY, JAPAN, never_compute, shore_offset


def test_a_shifted_grid_stays_a_grid_with_new_coordinates(sector):
    result = correct_scene(sector.scene)["IR1"]
    assert isinstance(result.attrs["area"], AreaDefinition)
    assert sector.error_km() > 30 > 0.4 > sector.error_km(result)
    np.testing.assert_allclose(result.x, result.attrs["area"].projection_x_coords)


@pytest.mark.usefixtures("on_ellipsoid")
def test_a_turned_grid_becomes_a_swath_that_resamples_without_holes():
    simulation = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(yaw_mrad=6, pitch_mrad=1))
    result = correct_scene(simulation.scene)
    assert isinstance(result["IR1"].attrs["area"], SwathDefinition)
    assert simulation.error_km(result) < 0.6
    assert np.isfinite(result.resample(JAPAN)["IR1"]).mean() > 0.995


def test_datasets_corrected_apart_still_combine(gac, gac_fix):
    first, second = (gac_fix.apply(dataset).attrs["area"] for dataset in gac.scene)
    with dask.config.set(scheduler=never_compute):
        assert first == second
        assert hash(first) == hash(second) != hash(gac.scene["4"].attrs["area"])


@pytest.mark.parametrize(
    ("resampler", "kwargs"),
    [
        ("nearest", {"radius_of_influence": 5000}),
        ("bilinear", {"radius_of_influence": 5000}),
        ("ewa", {"rows_per_scan": 0}),
        ("gradient_search", {}),
    ],
)
def test_a_corrected_swath_lands_on_the_shore(hrpt, resampler, kwargs):
    area = ITALY[:, 100:400]
    assert shore_offset(hrpt.scene.resample(area, radius_of_influence=5000)["2"], area) > 4
    assert shore_offset(correct_scene(hrpt.scene).resample(area, resampler=resampler, **kwargs)["2"], area) == 0


@pytest.mark.parametrize("output", ["area", "regrid"])
@pytest.mark.parametrize("resampler", ["nearest", "bilinear", "gradient_search"])
def test_a_corrected_grid_lands_on_the_shore(sector, resampler, output):
    assert (
        shore_offset(correct_scene(sector.scene, output=output).resample(JAPAN, resampler=resampler)["VIS"], JAPAN) == 0
    )


def test_native_resampling_of_a_swath_keeps_the_correction(gac, gac_fix):
    assert gac.error_km(gac_fix.apply(gac.scene).resample(resampler="native")) < 0.6


def test_a_corrected_grid_can_be_cropped_and_written_as_geotiff(sector, tmp_path):
    part = correct_scene(sector.scene).crop(ll_bbox=(129, 31, 138, 37))
    assert shore_offset(part["VIS"], part["VIS"].attrs["area"]) == 0
    part.save_dataset("VIS", str(tmp_path / "vis.tif"))
    with rasterio.open(tmp_path / "vis.tif") as file:
        np.testing.assert_allclose(file.bounds, part["VIS"].attrs["area"].area_extent)
