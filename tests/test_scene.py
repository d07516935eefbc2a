"""What a correction does to a Scene, and what satpy can then do with it."""

import dataclasses
import logging
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import satpy
import xarray as xr
from distributed import Client
from pyresample.geometry import AreaDefinition, SwathDefinition
from satpy import Scene

from benchmarks.common import lonlats, scene_of
from satpy_navfix import DeclinedError, correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.formats import write_cf
from tests.helpers import ITALY, JAPAN, error_km, never_compute, shore_offset, truth_of


def test_a_shifted_grid_stays_a_grid_with_new_coordinates(sector):
    result = correct_scene(sector.scene)["IR1"]
    assert isinstance(result.attrs["area"], AreaDefinition)
    assert sector.error_km() > 30 > 0.4 > sector.error_km(result)
    np.testing.assert_allclose(result.x, result.attrs["area"].projection_x_coords)


def test_a_turned_grid_becomes_a_swath_that_resamples_without_holes():
    simulation = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(yaw_mrad=6, pitch_mrad=1))
    result = correct_scene(simulation.scene)
    assert isinstance(result["IR1"].attrs["area"], SwathDefinition)
    assert simulation.error_km(result) < 0.6
    assert np.isfinite(result.resample(JAPAN)["IR1"]).mean() > 0.995


def test_a_right_geolocation_is_confirmed_and_untouched():
    scene = simulate_avhrr(gac=True, lines=500).scene
    result = correct_scene(scene)["4"]
    assert result.attrs["navfix_status"] == "confirmed"
    assert result.attrs["area"] is scene["4"].attrs["area"]


def test_overcast_is_declined_with_one_line_of_log(overcast, caplog):
    with caplog.at_level(logging.INFO, "satpy_navfix"):
        result = correct_scene(overcast.scene)["4"]
    assert result.attrs["navfix_status"] == "declined"
    assert result.attrs["area"] is overcast.scene["4"].attrs["area"]
    assert [record.levelname for record in caplog.records if result.attrs["navfix_reason"] in record.message] == [
        "WARNING"
    ]
    with pytest.raises(DeclinedError, match="cloudy"):
        correct_scene(overcast.scene, on_failure="raise")


def test_the_input_is_not_changed(gac):
    values = gac.scene["4"].values.copy()
    values[100:110] = 0
    values.setflags(write=False)
    scene = scene_of(gac.scene["4"].copy(data=values))
    attrs, wishlist = dict(scene["4"].attrs), set(scene.wishlist)
    for output in ("area", "regrid"):
        assert correct_scene(scene, output=output)["4"].compute().attrs["navfix_status"] == "corrected"
    assert scene["4"].attrs == attrs
    assert scene.wishlist == wishlist


def test_a_fix_is_immutable_and_picklable(gac_fix):
    with pytest.raises(dataclasses.FrozenInstanceError):
        gac_fix.status = "declined"
    assert pickle.loads(pickle.dumps(gac_fix)) == gac_fix


def test_only_matched_channels_are_computed(gac):
    other = gac.scene["4"].copy(data=gac.scene["4"].data.map_blocks(never_compute, meta=np.empty((0, 0), "f4")))
    scene = scene_of(*gac.scene, other.assign_attrs(name="5", wavelength=(11.5, 12, 12.5)))
    fix = estimate(scene)
    assert fix.channels == ("4", "2")
    for output in ("area", "regrid"):
        with dask.config.set(scheduler=never_compute):
            assert fix.apply(scene, output)["5"].attrs["navfix_status"] == "corrected"


def test_datasets_corrected_apart_still_combine(gac, gac_fix):
    first, second = (gac_fix.apply(dataset).attrs["area"] for dataset in gac.scene)
    with dask.config.set(scheduler=never_compute):
        assert first == second
        assert hash(first) == hash(second) != hash(gac.scene["4"].attrs["area"])


def test_coordinates_and_ancillary_variables_follow_the_area(gac, gac_fix):
    dataset, area = gac.scene["4"], gac.scene["4"].attrs["area"]
    quality = xr.zeros_like(dataset, dtype=np.uint8).assign_attrs(name="quality")
    result = gac_fix.apply(
        dataset.assign_coords(longitude=area.lons, latitude=area.lats).assign_attrs(ancillary_variables=[quality])
    )
    np.testing.assert_array_equal([result.longitude, result.latitude], lonlats(result.attrs["area"]))
    assert result.attrs["ancillary_variables"][0].attrs["area"] is result.attrs["area"]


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


def test_regrid_moves_categories_by_nearest_neighbour(sector):
    classes = (10 * (sector.scene["VIS"] > 12)).astype(np.uint8).assign_attrs(sector.scene["VIS"].attrs, _FillValue=255)
    flags = classes.astype(np.float32).assign_attrs(flag_values=[0, 10])
    fix = estimate(sector.scene, output="regrid")
    for dataset, values in ((classes, {0, 10, 255}), (flags, {0, 10})):
        moved = fix.apply(dataset)
        assert moved.dtype == dataset.dtype
        assert moved.attrs["area"] is dataset.attrs["area"]
        assert set(moved.values[np.isfinite(moved.values)]) == values
        assert shore_offset(moved.where(moved < 255), moved.attrs["area"]) == 0


def test_regrid_of_a_swath_in_many_blocks_puts_each_value_at_its_true_place():
    simulation = simulate_avhrr(gac=True, lines=2300, errors=Errors(clock_s=4, roll_mrad=6))
    true_lat = simulation.scene["4"].copy(data=da.from_array(simulation.true_lats, chunks=300))
    moved = estimate(simulation.scene).apply(true_lat, "regrid")
    assert np.nanmax(np.abs(moved.values - moved.attrs["area"].lats.values)[20:-20, 20:-20]) < 0.015


def test_successive_slots_reuse_the_resamplers_cache(sector, tmp_path):
    later = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(pitch_mrad=-0.6), seed=1)
    listings = []
    for slot in (sector, later):
        result = correct_scene(slot.scene, output="regrid").resample(JAPAN, cache_dir=str(tmp_path))
        assert shore_offset(result["VIS"], JAPAN) == 0
        listings.append(sorted(tmp_path.iterdir()))
    assert listings[0] == listings[1] != []


def test_options_come_from_satpy_config_unless_given(sector):
    with satpy.config.set(navfix={"model": "affine"}):
        assert estimate(sector.scene).model == "affine"
        assert estimate(sector.scene, model="dlt").model == "dlt"


def test_every_scheduler_gives_the_same_result(gac):
    def outcome():
        fix = estimate(gac.scene)
        return lonlats(fix.apply(gac.scene)["4"].attrs["area"]), fix.apply(gac.scene, "regrid")["4"].values

    threaded = outcome()
    with dask.config.set(scheduler="synchronous", num_workers=1):
        synchronous = outcome()
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None):
        distributed = outcome()
    for other in (synchronous, distributed):
        np.testing.assert_equal(other, threaded)


def test_the_reach_is_an_option():
    simulation = simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=45))
    assert estimate(simulation.scene).status == "declined"
    assert simulation.error_km(correct_scene(simulation.scene, reach=120)) < 1


def test_a_short_reach_declines_a_larger_error(sector):
    assert estimate(sector.scene, reach=12).status == "corrected"
    far = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=2.5))
    assert "reach" in estimate(far.scene, reach=12).reason


def test_a_cloud_mask_keeps_matches_out_of_its_part(sector):
    mask = np.zeros((210, 260), bool)
    mask[:, 130:] = True
    fix = estimate(sector.scene, cloud_mask=mask)
    assert fix.status == "corrected"
    assert max(point.column for point in fix.control_points if point.accepted) < 265
    assert estimate(sector.scene, cloud_mask=np.ones_like(mask)).status == "declined"
