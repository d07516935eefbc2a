import pytest
import xarray as xr
from satpy import Scene

from benchmarks.common import scene_of
from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.formats import write_cf
from tests.helpers import later, site


@pytest.fixture(scope="module")
def right():
    """The same ground and time as ``gac``, without any error."""
    return simulate_avhrr(gac=True, lines=400)


@pytest.mark.parametrize(
    "differ",
    [
        lambda data: data.assign_attrs(platform_name="Metop-B"),
        lambda data: later(data, days=1),
        lambda data: data.assign_attrs(sensor="modis"),
    ],
    ids=["platform", "pass", "instrument"],
)
@pytest.mark.usefixtures("on_ellipsoid")
def test_each_scene_in_a_scene_gets_its_own_fix(gac, right, differ, estimations):
    result = correct_scene(scene_of(differ(right.scene["4"]).assign_attrs(name="other"), *gac.scene))
    assert len(estimations) == 2
    assert [result[name].attrs["navfix_status"] for name in ("4", "2", "other")] == ["corrected"] * 2 + ["confirmed"]
    assert gac.error_km(result["2"]) < 0.7
    assert right.error_km(result["other"]) == 0


def test_two_sectors_of_one_slot_are_measured_apart(sector):
    other = simulate_vissr(shape=(300, 300), centre=(122, 12), pixel_km=3, errors=Errors(pitch_mrad=-1))
    result = correct_scene(scene_of(sector.scene["IR1"], other.scene["IR1"].assign_attrs(name="south")))
    assert max(sector.error_km(result["IR1"]), other.error_km(result["south"])) < 0.8


@pytest.mark.usefixtures("on_ellipsoid")
def test_a_dataset_without_metadata_follows_the_scene_whose_area_it_has(gac, right):
    other = right.scene["4"].assign_attrs(name="other", platform_name="Metop-B")
    bare = [
        xr.DataArray(xr.zeros_like(data).data, dims=("y", "x"), attrs={"name": name, "area": data.attrs["area"]})
        for name, data in (("a", gac.scene["4"]), ("b", other))
    ]
    result = correct_scene(scene_of(*bare, other, *gac.scene))
    assert gac.error_km(result["a"]) < 0.7
    assert right.error_km(result["b"]) == 0


def test_other_spellings_and_start_times_are_still_one_scene(gac, estimations):
    thermal, visible = (
        data.assign_attrs(platform_name=name) for data, name in zip(gac.scene, ("NOAA-19", "noaa19"), strict=True)
    )
    result = correct_scene(scene_of(thermal, later(visible, seconds=20).assign_attrs(sensor={"avhrr"})))
    assert len(estimations) == 1
    assert result["4"].attrs["area"] is result["2"].attrs["area"]


def test_control_points_and_channels_concern_only_the_leading_scene(gac, right):
    scene = scene_of(*gac.scene, right.scene["4"].assign_attrs(name="other", platform_name="Metop-B"))
    point = (300, 200, gac.true_lons[300, 200], gac.true_lats[300, 200])
    manual = correct_scene(scene, channels=["4"], method="manual", control_points=[point])
    assert [manual[name].attrs["navfix_status"] for name in ("4", "other")] == ["corrected", "declined"]
    assert estimate(scene, channels=["other"]).status == "confirmed"


@pytest.mark.usefixtures("on_ellipsoid")
def test_two_readers_keep_their_own_fixes_and_options(sector, aapp_file, tmp_path):
    scene = Scene({"avhrr_l1b_aapp": [aapp_file], "satpy_cf_nc": [str(write_cf(sector.scene, tmp_path))]})
    entry = "modifiers:\n  navfix:\n    modifier: !!python/name:satpy_navfix.NavfixModifier\n    model: affine\n"
    with site(tmp_path, vissr=entry):
        scene.load(["4", "IR1"], modifiers=("navfix",))
    assert [scene[name].attrs["navfix_model"] for name in ("4", "IR1")] == ["attitude", "affine"]
    assert sector.error_km(scene["IR1"]) < 0.8


@pytest.mark.parametrize(
    ("attrs", "options", "reach"),
    [
        ({"approximate_time": True}, {}, "auto"),
        ({"unknown_orientation": "true"}, {}, "auto"),
        ({"approximate_time": True}, {"reach": 50}, 50),
        ({"approximate_time": "false"}, {}, 50),
        ({"reader": "scan_picture"}, {}, 50),
    ],
)
def test_what_a_reader_states_sets_the_default_reach(sector, estimations, attrs, options, reach):
    estimate(sector.scene["IR1"].assign_attrs(attrs), **options)
    assert [used.reach for _, used, *_ in estimations] == [reach]
