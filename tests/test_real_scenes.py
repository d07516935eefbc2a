"""Real files, through satpy's readers."""

import numpy as np
import pytest
from pyresample import create_area_def
from satpy import Scene

from benchmarks.common import lonlats, open_real, real_channel, scene_entries, scene_of
from satpy_navfix import build_chip_library, correct_scene, estimate
from tests.helpers import corrected, error_km, run_python, shore_offset, tie_point_km

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize("names", [["abi"], ["avhrr"], ["seviri", "slstr", "msumr", "fy2g", "goes7"]], ids="+".join)
@pytest.mark.slow
def test_the_scorecard_holds(shared, names):
    result = run_python("-B", shared / "scorecard.py", *names)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.slow
def test_the_names_and_files_of_every_release_still_work(shared):
    result = run_python("-B", shared / "released" / "check.py")
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("name", "channel", "centre", "pixel_m"),
    [
        ("avhrr-day-andes", "2", (-60, -36), 6000),
        ("msumr-day-india", "2", (79, 10), 1500),
        ("fy2g-evening-himalaya", "IR1", (70, 23), 4000),
    ],
)
def test_resampled_pixels_land_on_the_shoreline(name, channel, centre, pixel_m):
    area = create_area_def(
        "map",
        {"proj": "laea", "lon_0": centre[0], "lat_0": centre[1]},
        center=(0, 0),
        resolution=pixel_m,
        shape=(300, 300),
    )
    offsets = []
    for modifiers in ((), ("navfix",)):
        scene = open_real(name)
        # Meteor's channel 2 lies 2.6 px from its channel 4, and leads by day.
        scene.load([channel], modifiers=modifiers)
        offsets.append(shore_offset(scene.resample(area, radius_of_influence=12_000)[channel], area, 20))
    assert offsets[0] > 2
    assert offsets[1] <= 1


@pytest.mark.slow
def test_the_modifier_estimate_and_correct_scene_agree():
    modified, plain = open_real("avhrr-day-andes"), open_real("avhrr-day-andes")
    modified.load(["4", "2"], modifiers=("navfix",))
    plain.load(["4"])
    expected = lonlats(modified["2"].attrs["area"])
    for result in (correct_scene(plain), estimate(plain).apply(plain)):
        np.testing.assert_array_equal(lonlats(result["4"].attrs["area"]), expected)
    assert [key["name"] for key in plain.wishlist] == [dataset.attrs["name"] for dataset in plain] == ["4"]
    assert tie_point_km("avhrr-day-andes", modified["4"].attrs["area"]) < 2.5


def test_queries_by_resolution_and_calibration_share_one_solution(estimations):
    scene = open_real("abi-morning-chesapeake")
    scene.load(["C02"], resolution=500, modifiers=("navfix",))
    scene.load(["C13"], calibration="radiance", modifiers=("navfix",))
    assert len(estimations) == 1
    assert {dataset.attrs["navfix_status"] for dataset in scene} == {"confirmed"}


def _shifted_chesapeake(names):
    scene = open_real("abi-morning-chesapeake")
    scene.load(names)
    truth = {name: scene[name].attrs["area"] for name in names}
    for name, area in truth.items():
        scene[name].attrs["area"] = area.copy(area_extent=tuple(area.area_extent + np.tile([15e3, -9e3], 2)))
    return scene, truth


def test_channels_of_three_resolutions_stay_grids_and_still_combine():
    scene, truth = _shifted_chesapeake(["C02", "C03", "C13"])
    result = correct_scene(scene)
    for name, area in truth.items():
        np.testing.assert_allclose(result[name].attrs["area"].area_extent, area.area_extent, atol=250)
    assert result.resample(resampler="native")["C13"].shape == truth["C02"].shape


def test_a_replaced_geolocation_is_measured_and_not_the_readers():
    scene, truth = _shifted_chesapeake(["C03"])
    assert error_km(correct_scene(scene)["C03"], lonlats(truth["C03"])) < 0.25


def test_the_official_cloud_mask_and_level_2_product_are_served(shared):
    level_2 = Scene(list(map(str, (shared / "scenes" / "abi-morning-chesapeake").glob("*ACM*"))), reader="abi_l2_nc")
    level_2.load(["BCM"])
    scene, truth = _shifted_chesapeake(["C13"])
    mask = level_2["BCM"].assign_attrs(area=scene["C13"].attrs["area"])
    fix = estimate(scene, cloud_mask=mask)
    assert error_km(fix.apply(mask), lonlats(truth["C13"])) < 0.4


@pytest.mark.parametrize("model", ["shift", "segments", "affine", "polynomial", "dlt", "attitude"])
def test_every_model_improves_the_night_pass(model):
    scene = open_real("avhrr-night-plains")
    scene.load(["4"])
    result = correct_scene(scene, model=model)["4"]
    assert (result.attrs["navfix_status"], result.attrs["navfix_model"]) == ("corrected", model)
    assert tie_point_km("avhrr-night-plains", result.attrs["area"]) < 0.2 * tie_point_km(
        "avhrr-night-plains", scene["4"].attrs["area"]
    )


@pytest.mark.parametrize(
    "name", ["avhrr-day-andes", "avhrr-dusk-europe", "avhrr-night-plains", "avhrr-dusk-stale-tle", "msumr-day-india"]
)
@pytest.mark.slow
def test_attitude_meets_the_scorecards_bar(shared, name, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    import scorecard

    entry = scene_entries()[name]
    holds, row = scorecard.run_case(
        scorecard.load(shared / "scenes" / name, entry),
        entry,
        {**entry["cases"][0], "options": {"model": "attitude"}},
        None,
    )
    assert holds, row


def test_lius_rules_keep_few_but_good_terrain_matches(shared):
    options = {"method": "terrain", "dem": shared / "dem" / "srtm30_global_2min.tif", "model": "shift"}
    dataset = real_channel("fy2g-evening-himalaya")
    strict, usual = estimate(dataset, rejection="liu", **options), estimate(dataset, **options)
    kept = [point for point in strict.control_points if point.accepted]
    assert strict.status == "corrected", strict.reason
    assert all(point.correlation >= 0.8 for point in kept)
    assert len(kept) < sum(point.accepted for point in usual.control_points)


@pytest.mark.slow
def test_chips_from_the_half_kilometre_channel_correct_the_kilometre_one(tmp_path):
    build_chip_library(open_real("abi-morning-chesapeake"), channel="C02", pixel_km=1.2).save(tmp_path / "chips.npz")
    scene, truth = _shifted_chesapeake(["C03"])
    result = corrected(scene["C03"], method="chips", chips=tmp_path / "chips.npz")
    assert error_km(result, lonlats(truth["C03"])) < 0.15


@pytest.mark.parametrize("dem", ["srtm30_W020S10_30s.tif", "gtopo30_W020S10_30s.tif"])
def test_a_regional_dem_serves_a_part_of_the_disc(shared, dem):
    disc = real_channel("seviri-full-disk")
    area = disc.attrs["area"]
    moved = disc.assign_attrs(area=area.copy(area_extent=tuple(np.add(area.area_extent, 30e3))))
    result = corrected(moved, method="terrain", model="shift", dem=shared / "dem" / dem)
    np.testing.assert_allclose(result.attrs["area"].area_extent, area.area_extent, atol=1200)


@pytest.mark.parametrize(
    ("folder", "pattern", "reader", "channel"),
    [
        ("avhrr-gac-16-lines", "NSS*", "avhrr_l1b_gaclac", "4"),
        ("avhrr-fdr-11-lines", "*.nc", "avhrr_l1c_eum_gac_fdr_nc", "brightness_temperature_channel_4"),
    ],
)
def test_files_too_short_to_match_pass_through_declined(shared, folder, pattern, reader, channel):
    folder = shared / "scenes" / folder
    kwargs = {"tle_dir": str(folder), "tle_name": "TLE_tirosn.txt"} if "gaclac" in reader else {}
    scene, plain = (Scene(list(map(str, folder.glob(pattern))), reader=reader, reader_kwargs=kwargs) for _ in range(2))
    scene.load([channel], modifiers=("navfix",))
    plain.load([channel])
    assert scene[channel].attrs["navfix_status"] == "declined"
    assert "too small" in scene[channel].attrs["navfix_reason"]
    np.testing.assert_array_equal(lonlats(scene[channel].attrs["area"]), lonlats(plain[channel].attrs["area"]))


@pytest.mark.parametrize(
    "name", ["avhrr-night-plains", "fy2g-evening-himalaya", "goes7-vissr-visible", "slstr-day-rift"]
)
def test_a_corrected_scene_is_left_alone_and_measures_within_its_uncertainty(name):
    once = corrected(real_channel(name))
    anonymous = once.copy(deep=False)
    anonymous.attrs = {key: value for key, value in once.attrs.items() if not key.startswith("navfix")}
    assert correct_scene(once).attrs["area"] is once.attrs["area"]
    # Without its attributes the scene is measured afresh. Whatever is still found lies within the stated uncertainty.
    assert estimate(scene_of(anonymous)).correction_km <= once.attrs["navfix_uncertainty_km"]
