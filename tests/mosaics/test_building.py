import datetime as dt
import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image
from pyresample import create_area_def
from satpy import MultiScene, Scene

from benchmarks.common import lonlats, scene_of
from satpy_navfix import DeclinedError, InputError, correct_scene, mosaic
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr
from tests.formats import write_cf
from tests.helpers import CF, run, shore_offset

AEGEAN = create_area_def("aegean", 4326, area_extent=(19, 35, 29, 41), resolution=0.05)
TIMES = [dt.datetime(2020, 6, day, 11) for day in (1, 2)]


@pytest.fixture(scope="module")
def passes():
    """Two clear passes with opposite errors, whose tracks lie on either side of the map's middle."""
    return [
        simulate_avhrr(
            lon, 38, time=time, gac=True, lines=320, errors=errors, conditions=Conditions(cloud=0), seed=seed
        ).scene
        for seed, (lon, time, errors) in enumerate(
            zip((20, 28), TIMES, (Errors(clock_s=3, roll_mrad=9), Errors(clock_s=-3, roll_mrad=-9)), strict=True)
        )
    ]


@pytest.fixture(scope="module")
def alone(passes):
    return [mosaic([scene], area=AEGEAN).scene for scene in passes]


def both(alone, name):
    return np.stack([scene[name].values for scene in alone])


def test_the_steepest_view_is_taken_and_the_coast_is_in_place(passes):
    before = [dict(scene["4"].attrs) for scene in passes]
    result = mosaic(MultiScene(passes), area=AEGEAN, datasets=["4"])
    scene, lon = result.scene, lonlats(AEGEAN)[0]
    assert [one.status for one in result.contributions] == ["corrected"] * 2
    assert np.abs(shore_offset(scene["4"].values, AEGEAN)).max() < 0.6
    for side, time in zip((lon < 22.5, lon > 25.5), TIMES, strict=True):
        assert (np.abs(scene["navfix_time"].values[side] - np.datetime64(time)) < np.timedelta64(5, "m")).all()
    assert np.median(scene["navfix_count"]) == 2
    assert 0 < np.nanmedian(scene["navfix_uncertainty"].values) < 3
    assert [scene["4"].attrs for scene in passes] == before
    assert all("mosaic_lean" not in scene for scene in passes)


@pytest.mark.parametrize(("blend", "expected"), [("min", np.nanmin), ("max", np.nanmax), ("mean", np.nanmean)])
def test_each_dataset_is_blended_by_itself(passes, alone, blend, expected):
    scene = mosaic(iter(passes), area=AEGEAN, blend=blend).scene
    for name in "24":
        np.testing.assert_allclose(scene[name], expected(both(alone, name), 0), rtol=1e-6)
    assert ("navfix_time_4" in scene) == (blend != "mean")


def test_one_dataset_chooses_the_pass_for_the_others(passes, alone):
    scene = mosaic(passes, area=AEGEAN, datasets=["4"], by="2", blend="min").scene
    darkest = np.nanargmin(both(alone, "2"), 0)
    assert 0.1 < darkest.mean() < 0.9
    np.testing.assert_array_equal(scene["4"], np.choose(darkest, both(alone, "4")))


def test_scenes_that_are_corrected_already_are_not_moved_again(passes, alone):
    scene = mosaic([correct_scene(passes[0])], area=AEGEAN).scene
    np.testing.assert_array_equal(scene["4"], alone[0]["4"])


def test_pixels_with_too_wide_a_bound_are_counted_and_left_out(passes, alone):
    widest = np.nanmedian(alone[0]["navfix_uncertainty"].values)
    result = mosaic(passes[:1], area=AEGEAN, max_uncertainty_km=widest)
    (counts,) = result.contributions
    assert counts.used == int(result.scene["4"].notnull().sum())
    assert counts.too_uncertain == pytest.approx(counts.used, rel=0.05)
    assert float(result.scene["navfix_uncertainty"].max()) <= widest


def test_an_unplaced_piece_is_left_out():
    errors = Errors(roll_mrad=9, tears=((330, 15),), tear_noise_lines=20)
    image = simulate_avhrr(24, 38, gac=True, lines=480, errors=errors, conditions=Conditions(cloud=0)).scene["4"]
    overcast = simulate_avhrr(24, 38, gac=True, lines=480, errors=errors, conditions=Conditions(cloud=1)).scene["4"]
    torn = image.copy(data=np.r_[image.values[:320], overcast.values[320:]])
    (counts,) = mosaic([scene_of(torn)], max_uncertainty_km=1e4).contributions
    assert counts.unplaced / (counts.used + counts.unplaced) == pytest.approx(150 / 480, abs=0.08)


def test_counts_and_percent_are_not_mixed(passes):
    counts = scene_of(passes[1]["4"], passes[1]["2"].assign_attrs(units="1", calibration="counts"))
    with pytest.raises(InputError, match="2 is in % in scene 1, and in counts in scene 2"):
        mosaic([passes[0], counts], area=AEGEAN)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"blend": "median"}, "mean"),
        ({"blend": "mean", "by": "2"}, "a mean takes all"),
        ({"datasets": ["9"]}, "no dataset"),
    ],
)
def test_bad_arguments_are_named(passes, arguments, words):
    with pytest.raises(InputError, match=words):
        mosaic(passes[:1], area=AEGEAN, **arguments)


def test_nothing_is_written_without_a_usable_scene(passes, overcast, tmp_path):
    with pytest.raises(DeclinedError, match="No scene is left"):
        mosaic([overcast.scene], tmp_path / "map.tif")
    with pytest.raises(InputError, match="no data in the map"):
        mosaic(
            passes, tmp_path / "map.tif", area=create_area_def("far", 4326, area_extent=(90, 0, 99, 9), resolution=1)
        )
    assert not list(tmp_path.iterdir())


def test_an_area_without_an_extent_is_refused(passes):
    with pytest.raises(InputError, match="fixed extent"):
        mosaic(passes, area=create_area_def("open", 4326, resolution=0.1))


@pytest.mark.slow
def test_a_second_copy_of_a_stations_pass_counts_once(shared, tmp_path):
    copy = shutil.copytree(folder := shared / "meteor" / "med-0619a", tmp_path / "copy")
    result = mosaic([folder, copy], area="euro4", datasets=["2"])
    assert sorted(one.status for one in result.contributions) == ["corrected", "repeat"]
    assert int(result.scene["navfix_count"].max()) == 1


def test_slots_of_a_grid_are_blended(sector):
    result = mosaic([sector.scene], datasets=["IR1"])
    assert np.abs(shore_offset(result.scene["IR1"].values, result.scene["IR1"].attrs["area"])).max() < 0.6


@pytest.mark.slow
def test_the_command_fits_a_map_and_goes_on_after_a_bad_pass(passes, overcast, tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    first, *_ = (write_cf(scene, folder) for scene in (*passes, overcast.scene))
    (broken := first.with_name(first.name.replace("2020", "2019"))).write_text("damaged")
    shutil.copytree(folder, folder / "backup")
    out = tmp_path / "NOAA-avhrr-20200601000000-20200603000000.nc"
    assert run("mosaic", *CF, folder, "-o", out) == 1
    printed = capsys.readouterr()
    assert f"{broken.name}: failed" in printed.out
    assert "Blended 2 of 4 scenes" in printed.out
    assert "4/4" in printed.err
    with xr.open_dataset(out) as file:
        assert int(file.navfix_count.max()) == 2
        assert (file.navfix_time.notnull() == (file.navfix_count > 0)).all()
        assert file.longitude.min() < 5 and file.longitude.max() > 43
    assert "4" in Scene([str(out)], reader="satpy_cf_nc").available_dataset_names()

    for path in folder.rglob(broken.name):
        path.unlink()
    assert run("mosaic", *CF, folder, "-o", tmp_path / "map.tif", "-d", "4", "-a", "euro4", "--blend", "max") == 0
    with rasterio.open(tmp_path / "map.tif") as file:
        assert 280 < np.nanmedian(file.read(1)) < 320
    assert run("mosaic", *CF, folder, "-o", tmp_path / "map.png") == 0
    assert np.array(Image.open(tmp_path / "map.png"))[..., :3].std() > 20
    assert run("mosaic", *CF, first, "-o", first) == 1


@pytest.mark.slow
def test_real_passes_give_their_greenest_view(shared):
    folders = [shared / "meteor" / name for name in ("med-0618b", "med-0619b", "med-night")]
    result = mosaic(folders, area="euro4", datasets=["1", "2"], by="navfix_ndvi", blend="max")
    red, infrared, ndvi = (result.scene[name].values for name in ("1", "2", "navfix_ndvi"))
    assert sorted(one.status for one in result.contributions) == ["corrected", "corrected", "declined"]
    assert np.nanpercentile(ndvi, 90) > 0.4
    np.testing.assert_allclose(ndvi, (infrared - red) / (infrared + red), atol=1e-4)
