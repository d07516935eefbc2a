import json
import logging

import dask.array as da
import numpy as np
import pytest
import satpy
import xarray as xr
from satpy import Scene

from benchmarks.common import real_files, scene_of
from satpy_navfix import Fix, correct_scene, estimate
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.helpers import CF, CLOSE_KM, error_km, pixel_km, run, truth_of

OFFSET = (9, -2)
INNER = np.s_[30:-30, 30:-30]


def simulated(offset, cloud=0.2, clock_s=2):
    errors = Errors(clock_s=clock_s, channel_offset=offset)
    return simulate_avhrr(gac=True, lines=400, errors=errors, conditions=Conditions(cloud=cloud))


@pytest.fixture(scope="module")
def late():
    return simulated(OFFSET)


@pytest.fixture(scope="module")
def sound():
    return simulated((0, 0))


def difference(first, second):
    """In units of the change from one row to the next."""
    first, second = first.values[INNER], second.values[INNER]
    return np.abs(first - second).mean() / np.abs(np.diff(second, axis=0)).mean()


@pytest.mark.parametrize("offset", [(0, 0), (0, 2), (-4, 3), (30, 12)])
@pytest.mark.usefixtures("on_ellipsoid")
def test_the_offset_is_measured_and_does_not_move_the_first_channel(sound, offset, caplog):
    simulation = simulated(offset)
    with caplog.at_level(logging.WARNING):
        fix = estimate(simulation.scene, coregister=False)
    assert fix.channel_offsets == {"4": (0, 0), "2": pytest.approx(offset, abs=0.1)}
    assert error_km(fix.apply(simulation.scene["4"]), truth_of(sound)) < CLOSE_KM / 2
    assert ("coregister=False" in caplog.text) == (np.hypot(*offset) > 1)


@pytest.mark.usefixtures("on_ellipsoid")
def test_a_late_channel_keeps_the_common_area_and_its_uncertainty_covers_its_offset(late):
    fix = estimate(late.scene, coregister=False)
    scene, truth = fix.apply(late.scene), np.roll(truth_of(late), OFFSET, (1, 2))
    error = np.sqrt(np.mean(np.square(pixel_km(scene["2"], truth)[INNER])))
    assert scene["2"].attrs["area"] is scene["4"].attrs["area"]
    assert scene["4"].attrs["navfix_uncertainty_km"] < 2
    assert error < scene["2"].attrs["navfix_uncertainty_km"] < 1.3 * error
    assert (pixel_km(scene["2"], truth) <= fix.uncertainty_map(scene["2"]).values)[INNER].mean() > 0.95


def test_a_scene_with_a_late_channel_is_not_confirmed():
    assert estimate(simulated((0, 0), clock_s=0).scene).status == "confirmed"
    fix = estimate(simulated(OFFSET, clock_s=0).scene)
    assert fix.status == "corrected"
    assert fix.correction_px < 0.15
    assert "channel 2 was given 9.2 px from channel 4" in fix.reason


@pytest.mark.parametrize("output", ["area", "regrid"])
def test_coregistering_moves_the_pixels_onto_the_first_channel(late, sound, output):
    moved, expected = (correct_scene(one.scene, coregister=True, output=output) for one in (late, sound))
    assert difference(moved["2"], expected["2"]) < 0.1
    assert moved["2"].attrs["navfix_coregistered"]
    assert moved["2"].attrs["navfix_uncertainty_km"] == moved["4"].attrs["navfix_uncertainty_km"]
    assert difference(late.scene["2"], sound.scene["2"]) > 1


def test_cloud_alone_brings_the_channels_together_and_only_once():
    overcast, expected = simulated(OFFSET, cloud=1), simulated((0, 0), cloud=1).scene["2"]
    fix = estimate(overcast.scene, coregister=True)
    once = fix.apply(overcast.scene)
    assert fix.status == "declined"
    assert difference(once["2"], expected) < 0.1
    assert difference(fix.apply(once)["2"], expected) < 0.1


@pytest.mark.parametrize("coregister", [True, "auto"])
def test_a_channel_that_is_not_matched_is_moved_and_one_that_resembles_none_gets_a_wide_bound(
    sound, tmp_path, coregister
):
    split = sound.scene["4"].assign_attrs(name="5", wavelength=(11.5, 12.0, 12.5))
    noise = split.copy(data=np.random.default_rng(0).normal(250, 5, split.shape)).assign_attrs(name="6", wavelength=6.7)
    scene = scene_of(*sound.scene, split.shift(y=-5), noise, split.assign_attrs(name="product", wavelength=None))
    assert set(estimate(scene, coregister=False).channel_offsets) == {"4", "2"}
    estimate(scene, coregister=coregister).save(tmp_path / "fix.json")
    fix = Fix.load(tmp_path / "fix.json")
    moved = fix.apply(scene)
    assert set(fix.channel_offsets) == {"4", "2", "5"}
    assert difference(moved["5"], split) < 0.05
    assert not moved["6"].attrs.get("navfix_coregistered")
    bounds = {name: moved[name].attrs["navfix_uncertainty_km"] for name in ("4", "5", "6", "product")}
    assert bounds["4"] == bounds["5"] == bounds["product"] < 2
    assert bounds["6"] > 5 * 3.3 < fix.uncertainty_map(moved["6"]).min()
    assert difference(fix.apply(scene, coregister=False)["5"], split) > 1


def test_by_default_only_a_channel_that_is_surely_off_is_moved(hrpt):
    thermal = hrpt.scene["4"]
    others = {"5": thermal, "3b": 0.7 * thermal + 0.3 * thermal.shift(x=1), "1": hrpt.scene["2"].shift(y=1, x=-1)}
    wavelengths = {"5": 12.0, "3b": 3.7, "1": 0.6}
    scene = scene_of(*hrpt.scene)
    # The fix is measured before those are there.
    fix = estimate(scene)
    for name, data in others.items():
        scene[name] = data.assign_attrs(
            hrpt.scene["2" if name == "1" else "4"].attrs, name=name, wavelength=wavelengths[name]
        )
    moved = fix.apply(scene)
    assert all(moved[name].data is scene[name].data for name in ("4", "2", "5", "3b"))
    assert difference(moved["1"], hrpt.scene["2"]) < 0.15
    assert moved["3b"].attrs["navfix_uncertainty_km"] > moved["5"].attrs["navfix_uncertainty_km"] + 0.2
    assert set(fix.channel_offsets) == {"4", "2"}


def test_by_default_a_declined_scene_keeps_its_pixels():
    scene = simulated(OFFSET, cloud=1).scene
    assert correct_scene(scene)["2"].data is scene["2"].data


def test_a_further_channel_is_read_only_in_a_few_chunks():
    disc = simulate_vissr(shape=(1200, 1500), centre=(128, 30), pixel_km=3, errors=Errors(roll_mrad=0.5))
    read = []

    def noted(block, block_id=None):
        read.append(block_id)
        return block

    fine = disc.scene["IR1"].values.repeat(2, 0).repeat(2, 1)
    lazy = da.from_array(np.roll(fine, 6, 1), chunks=150).map_blocks(noted, meta=np.empty((0, 0), "f4"))
    area = disc.scene["IR1"].attrs["area"].copy(height=2400, width=3000)
    attrs = disc.scene["IR1"].attrs | {"name": "IR2", "wavelength": 12.0, "area": area}
    fix = estimate(scene_of(disc.scene["IR1"], xr.DataArray(lazy, dims=("y", "x"), attrs=attrs)))
    assert fix.channel_offsets["IR2"] == pytest.approx((0, 3), abs=0.05)
    assert len(read) < lazy.npartitions / 3


@pytest.mark.parametrize("name", ["abi-morning-chesapeake", "abi-day-montana"])
def test_sound_real_channels_stay_bit_for_bit(shared, name):
    scene = Scene([file for file in real_files(name) if "L1b" in file], reader="abi_l1b")
    scene.load([key for key in scene.available_dataset_names() if key.startswith("C")])
    fix = estimate(scene)
    assert len(fix.channel_offsets) == 3
    assert all(new.data is old.data for new, old in zip(fix.apply(scene), scene, strict=True))


def test_a_channel_with_an_extent_of_its_own_gets_its_offset_in_its_area(sector):
    area = sector.scene["VIS"].attrs["area"]
    slid = sector.scene["VIS"].assign_attrs(area=area.copy(area_extent=tuple(np.add(area.area_extent, 3600))))
    scene = correct_scene(scene_of(sector.scene["IR1"], slid.drop_vars(["x", "y"])))
    assert max(error_km(dataset, truth_of(sector)) for dataset in scene) < 0.6


def test_scene_load_and_the_command_line_coregister(late, sound, tmp_path, capsys):
    path = tmp_path / "Simulated-avhrr-3-20200415120000-20200415121000.nc"
    late.scene.save_datasets(writer="cf", filename=str(path), pretty=True)
    scene = Scene([str(path)], reader="satpy_cf_nc")
    with satpy.config.set(navfix={"coregister": True}):
        scene.load(["2"], modifiers=("navfix",))
        scene.load(["navfix_quality"])
    assert difference(scene["2"], sound.scene["2"]) < 0.1
    assert scene["navfix_quality"].attrs["flag_meanings"] == "measured extrapolated predicted unplaced"
    assert scene["2"].attrs["navfix_measured_share"] == pytest.approx(
        float((scene["navfix_quality"] == 0).mean()), abs=0.03
    )

    out = tmp_path / "out" / path.name
    out.parent.mkdir()
    assert (
        run(
            "correct",
            *CF,
            path,
            "-o",
            out,
            "-d",
            "2,navfix_quality",
            "--coregister",
            "--line-times",
            "measured",
            "--json",
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["channel_offsets"]["2"] == pytest.approx(OFFSET, abs=0.1)
    written = Scene([str(out)], reader="satpy_cf_nc")
    written.load(["2", "navfix_quality"])
    assert difference(written["2"], sound.scene["2"]) < 0.1
    assert (written["navfix_quality"].values == scene["navfix_quality"].values).all()
