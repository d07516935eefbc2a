import datetime as dt

import dask
import numpy as np
import pytest
import satpy
import xarray as xr
from pyresample import create_area_def
from satpy import Scene

from benchmarks.common import distance_km, lonlats, rms, scene_of, swath_of
from benchmarks.terrain import ERRORS, RANGES, pass_beside, true_places, true_relief, write_true_relief
from satpy_navfix import Fix, InputError, Options, ScanFunctionResampler, correct_scene, estimate
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.ephemeris import geostationary_ephemeris, lean
from satpy_navfix.references.builtin import height_at
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import CF, SAMPLES, never_compute, run, site, with_geolocation

PLACE = RANGES["Himalaya"]
TIBET = create_area_def("tibet", 4326, resolution=0.01, area_extent=(84.5, 28, 86.5, 29))


@pytest.fixture(scope="module")
def beside():
    return pass_beside(PLACE, 1, lines=500)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return write_true_relief(tmp_path_factory.mktemp("dem") / "relief.tif", PLACE, 2.5, 120)


@pytest.fixture(scope="module")
def fix(beside, dem):
    return estimate(beside.scene, dem=dem, orthorectify=True)


@pytest.fixture(scope="module")
def slanted():
    """Tibet from 140° E, where its plateau is displaced by more than 8 km."""
    return simulate_vissr(
        shape=(300, 300), centre=PLACE, pixel_km=2, errors=Errors(roll_mrad=0.3), conditions=Conditions(cloud=0.1)
    )


def places(dataset):
    return lonlats(dataset.attrs["area"])


def longitudes_as_image(dataset, lon):
    return dataset.copy(data=lon.astype("f4")).chunk()


def test_pixels_land_where_their_true_rays_meet_the_ground(beside, fix):
    near = np.hypot(beside.true_lons - PLACE[0], beside.true_lats - PLACE[1]) < 1
    window = tuple(slice(index.min(), index.max(), 2) for index in np.nonzero(near))
    truth = true_places(beside, ERRORS[1].clock_s, window, true_relief(PLACE))[:2]
    level, raised = (fix.apply(beside.scene["4"], orthorectify=wanted) for wanted in (False, None))
    assert rms(distance_km(places(level)[:, *window], truth).ravel()) > 5
    assert rms(distance_km(places(raised)[:, *window], truth).ravel()) < 0.6
    assert raised.attrs["navfix_orthorectified"] is True
    assert "navfix_orthorectified" not in level.attrs


def test_it_is_lazy_shared_by_channels_and_blind_to_chunks(beside, fix):
    with dask.config.set(scheduler=never_compute):
        first, second = (fix.apply(beside.scene[name]) for name in "42")
    assert first.attrs["area"].lons.data.name == second.attrs["area"].lons.data.name
    area = beside.scene["4"].attrs["area"]
    chunked = beside.scene["4"].assign_attrs(
        area=type(area)(*(part.chunk(y=167, x=700) for part in (area.lons, area.lats)))
    )
    assert np.percentile(distance_km(places(fix.apply(chunked)), places(first)), 99.9) < 0.02


@pytest.mark.parametrize("output", ["area", "regrid"])
def test_it_is_never_done_twice_and_can_follow_a_correction(slanted, output):
    dataset = slanted.scene["IR1"]
    once = correct_scene(dataset, orthorectify=True, output=output)
    twice = correct_scene(once, orthorectify=True, output=output)
    assert twice.attrs["area"] is once.attrs["area"]
    assert twice.data is once.data
    stepwise = correct_scene(correct_scene(dataset, output=output), orthorectify=True, output=output)
    assert stepwise.attrs["navfix_correction_km"] == once.attrs["navfix_correction_km"]
    assert np.nanmax(distance_km(places(stepwise), places(once))) < 0.3
    assert np.nanmedian(np.abs(stepwise.values - once.values)) < 0.3


@pytest.mark.slow
def test_a_declined_scene_is_orthorectified_once_even_through_netcdf(tmp_path):
    scene = simulate_avhrr(80, 30, gac=True, lines=200, conditions=Conditions(cloud=1)).scene
    result = correct_scene(scene, orthorectify=True)
    assert result["4"].attrs["navfix_status"] == "declined"
    assert distance_km(places(result["4"]), places(scene["4"])).max() > 8
    path = tmp_path / "NOAA-avhrr-3-20200415084000-20200415084100.nc"
    result.save_datasets(writer="cf", filename=str(path), pretty=True)
    reread = Scene([path], reader="satpy_cf_nc")
    reread.load(["4"], modifiers=("navfix_ortho",))
    assert distance_km(places(reread["4"]), places(result["4"])).max() < 0.001


def test_regrid_keeps_the_grid_and_puts_each_place_where_the_area_says(slanted):
    dataset = slanted.scene["IR1"]
    fix = estimate(dataset, orthorectify=True)
    shown = fix.apply(longitudes_as_image(dataset, places(fix.apply(dataset, "area"))[0]), output="regrid")
    assert shown.attrs["area"] == dataset.attrs["area"]
    assert np.nanpercentile(np.abs(shown.values - places(dataset)[0])[12:-12, 12:-12], 95) < 0.004


def test_channels_of_two_resolutions_still_combine(slanted):
    coarse = slanted.scene.aggregate(x=2, y=2)["IR1"]
    fine = longitudes_as_image(slanted.scene["VIS"], slanted.true_lons)
    fix = estimate(slanted.scene, orthorectify=True, output="regrid")
    both = fix.apply(scene_of(fine, longitudes_as_image(coarse, fine.coarsen(y=2, x=2).mean().values)))
    both = both.resample(both.coarsest_area(), resampler="native")
    assert np.nanpercentile(np.abs(both["VIS"] - both["IR1"])[8:-8, 8:-8], 95) < 0.004


@pytest.mark.slow
def test_a_disc_keeps_its_space_and_its_sea():
    dataset = simulate_vissr(pixel_km=40, conditions=Conditions(cloud=1)).scene["IR1"]
    given, result = places(dataset), places(correct_scene(dataset, orthorectify=True, output="area"))
    assert (np.isnan(result) == np.isnan(given)).all()
    ground, height = earth.to_cartesian(*given), height_at(*result) / 1000
    expected = earth.to_lonlat(ground + lean(ground, geostationary_ephemeris(140).positions[0]) * height[..., None])
    assert np.nanmax(distance_km(result, np.array(expected))[60:-60, 60:-60]) < 1
    assert np.nanmedian(distance_km(result, given)) < 1e-6


@pytest.mark.parametrize("place", [(178, -43), (30, -81)], ids=["antimeridian", "pole"])
@pytest.mark.slow
def test_no_pixel_moves_further_than_its_height_allows(place):
    dataset = simulate_avhrr(*place, gac=True, lines=200, conditions=Conditions(cloud=1)).scene["4"]
    result = places(correct_scene(dataset, orthorectify=True))
    moved = distance_km(result, places(dataset))
    assert 0.5 < moved.max() < 12
    assert np.abs(result[0]).max() <= 180
    assert np.percentile(moved - 2.7 * height_at(*result) / 1000, 99.9) < 0.1


@pytest.mark.slow
def test_geolocation_that_allows_for_terrain_or_has_no_satellite_is_left_alone(beside, fix, caplog):
    rough = with_geolocation(beside.scene["4"], places(fix.apply(beside.scene["4"])))
    mapped = xr.DataArray(np.zeros(TIBET.shape), dims=("y", "x"), attrs={"area": TIBET})
    for dataset, why in ((rough, "allows for terrain already"), (mapped, "position is unknown")):
        result, plain = correct_scene(dataset, orthorectify=True), correct_scene(dataset)
        assert result.attrs["navfix_orthorectified"] is False
        assert why in result.attrs["navfix_reason"]
        assert why in caplog.text
        np.testing.assert_array_equal(places(result), places(plain))


@pytest.mark.parametrize("resampler", ["nearest", "ewa", ScanFunctionResampler])
@pytest.mark.parametrize("says_so", [True, False])
@pytest.mark.slow
def test_resamplers_read_the_pixel_that_shows_each_place(beside, fix, resampler, says_so):
    placed = fix.apply(beside.scene["4"])
    image = longitudes_as_image(placed, places(placed)[0]).assign_attrs(area=swath_of(*places(placed)))
    options = {"nearest": {"radius_of_influence": 9000}, "ewa": {"rows_per_scan": 2}}.get(
        resampler, {"interpolation": "bilinear"}
    )
    image = image.assign_attrs(navfix_orthorectified=says_so)
    misses_km = 98 * (scene_of(image).resample(TIBET, resampler=resampler, **options)["4"].values - lonlats(TIBET)[0])
    assert np.isfinite(misses_km).mean() > 0.9
    assert rms(misses_km[np.isfinite(misses_km)]) < (0.1 if resampler is ScanFunctionResampler else 1.2)


def test_a_saved_fix_carries_what_it_needs(beside, fix, dem, tmp_path):
    fix.save(tmp_path / "fix.json")
    loaded = Fix.load(tmp_path / "fix.json")
    bare = xr.DataArray(beside.scene["2"].data, dims=("y", "x"), attrs={"area": beside.scene["2"].attrs["area"]})
    assert loaded == fix
    assert distance_km(places(loaded.apply(bare)), places(fix.apply(beside.scene["4"]))).max() < 0.001
    with pytest.raises(InputError, match="does not exist"):
        loaded.apply(bare, dem=tmp_path / "gone.tif")


def test_a_fix_of_version_1_says_that_it_cannot():
    scene = simulate_avhrr(gac=True, lines=260).scene
    result = Fix.load(SAMPLES / "fix-v1-swath.json").apply(scene["4"], orthorectify=True)
    assert "version 1 lacks the satellite's position" in result.attrs["navfix_reason"]


@pytest.mark.usefixtures("on_ellipsoid")
def test_both_modifiers_share_one_estimation_and_a_sites_options(aapp_file, estimations, tmp_path):
    with site(tmp_path, visir="modifiers:\n  navfix:\n    model: affine\n"):
        satpy.composites.config_loader.load_compositor_configs_for_sensor.cache_clear()
        scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
        scene.load(["4"], modifiers=("navfix",))
        scene.load(["2"], modifiers=("navfix_ortho",))
    satpy.composites.config_loader.load_compositor_configs_for_sensor.cache_clear()
    assert len(estimations) == 1
    assert (scene["2"].attrs["navfix_model"], scene["2"].attrs["navfix_orthorectified"]) == ("affine", True)
    assert 0.5 < distance_km(places(scene["2"]), places(scene["4"])).max() < 6


@pytest.mark.slow
def test_the_command_line_adds_it_to_a_saved_fix(tmp_path):
    time = dt.datetime(2020, 4, 15, 8)
    scene = simulate_avhrr(80, 30, time=time, gac=True, lines=200, conditions=Conditions(cloud=1)).scene
    path = tmp_path / "NOAA-avhrr-3-20200415075910-20200415080049.nc"
    scene.save_datasets(writer="cf", filename=str(path), pretty=True)
    run("assess", *CF, path, "--save-fix", tmp_path / "fix.json")
    run("correct", *CF, path, "--fix", tmp_path / "fix.json", "--orthorectify", "-o", tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as written:
        assert distance_km(np.array([written.longitude, written.latitude]), places(scene["4"])).max() > 8


def test_the_option_is_a_switch_however_it_is_typed():
    assert [Options(orthorectify=word).orthorectify for word in ("True", "no", 1, "Auto")] == [
        True,
        False,
        True,
        "auto",
    ]
    with pytest.raises(InputError, match="true, false or auto"):
        Options(orthorectify="maybe")
