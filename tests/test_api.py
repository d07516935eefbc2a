import json
import logging
from importlib.metadata import version

import dask
import numpy as np
import pytest
from distributed import Client
from satpy import Scene

from benchmarks.common import lonlats, scene_of
from satpy_navfix import DeclinedError, Fix, correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.formats import write_klm
from tests.helpers import never_compute


@pytest.mark.usefixtures("on_ellipsoid")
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


def test_only_matched_channels_are_computed_without_coregister(gac):
    other = gac.scene["4"].copy(data=gac.scene["4"].data.map_blocks(never_compute, meta=np.empty((0, 0), "f4")))
    scene = scene_of(*gac.scene, other.assign_attrs(name="5", wavelength=(11.5, 12, 12.5)))
    fix = estimate(scene, coregister=False)
    assert fix.channels == ("4", "2")
    for output in ("area", "regrid"):
        with dask.config.set(scheduler=never_compute):
            assert fix.apply(scene, output)["5"].attrs["navfix_status"] == "corrected"


@pytest.mark.slow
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


def test_a_cloud_mask_keeps_matches_out_of_its_part(sector):
    mask = np.zeros((210, 260), bool)
    mask[:, 130:] = True
    fix = estimate(sector.scene, cloud_mask=mask)
    assert fix.status == "corrected"
    assert max(point.column for point in fix.control_points if point.accepted) < 265
    assert estimate(sector.scene, cloud_mask=np.ones_like(mask)).status == "declined"


def test_a_corrected_scene_goes_on_loading_with_the_same_fix(aapp_file, estimations):
    scene = Scene([aapp_file], reader="avhrr_l1b_aapp")
    scene.load(["4"])
    fixed = correct_scene(scene, model="attitude")
    fixed.load(["1", "longitude", "night_fog", "navfix_quality"])
    fixed.load(["5"], modifiers=("navfix",))
    wanted = lonlats(fixed["4"].attrs["area"])
    for name in ("1", "5", "night_fog", "navfix_quality"):
        assert np.array_equal(lonlats(fixed[name].attrs["area"]), wanted)
        assert fixed[name].attrs["navfix_status"] == "corrected"
    assert np.array_equal(fixed["longitude"], wanted[0])
    assert len(estimations) == 1
    assert [dataset.attrs["name"] for dataset in scene] == ["4"]


def test_a_long_gac_file_is_corrected_through_pygac(tmp_path):
    simulation = simulate_avhrr(20, 30, gac=True, lines=3000, errors=Errors(clock_s=3, roll_mrad=4))
    path, arguments = write_klm(simulation.scene, tmp_path)
    fixed = correct_scene(Scene([path], reader="avhrr_l1b_gaclac", reader_kwargs=arguments))
    fixed.load(["4", "qual_flags", "sun_sensor_azimuth_difference_angle"])
    fixed.load(["1", "qual_flags"], modifiers=("navfix",))
    assert simulation.error_km() > 20 > 1 > simulation.error_km(fixed["4"])
    assert fixed["4"].attrs["navfix_clock_s"] == pytest.approx(3, abs=0.3)
    assert np.array_equal(fixed["4"].acq_time, simulation.scene["4"].acq_time)
    assert fixed["sun_sensor_azimuth_difference_angle"].attrs["navfix_angle_corrected"]


def test_results_say_what_made_them(gac, tmp_path):
    estimate(gac.scene, hold={"pitch_mrad": 0}, history=tmp_path / "history").save(tmp_path / "fix.json")
    attrs = Fix.load(tmp_path / "fix.json").apply(gac.scene["4"]).attrs
    (entry,) = tmp_path.glob("history/*/*/*/*.json")
    made = json.loads(entry.read_text())["provenance"]
    assert attrs["navfix_version"] == made["version"] == version("satpy-navfix")
    assert json.loads(attrs["navfix_options"])["hold"] == made["options"]["hold"] == {"pitch_mrad": 0}
    assert "shoreline" in attrs["navfix_references"]
    assert (attrs["navfix_pitch_mrad"], attrs["navfix_pitch_mrad_sigma"]) == (0, 0)
