import logging

import dask
import numpy as np
import pytest
from distributed import Client

from benchmarks.common import lonlats, scene_of
from satpy_navfix import DeclinedError, correct_scene, estimate
from satpy_navfix.simulation import simulate_avhrr
from tests.helpers import never_compute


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


def test_only_matched_channels_are_computed(gac):
    other = gac.scene["4"].copy(data=gac.scene["4"].data.map_blocks(never_compute, meta=np.empty((0, 0), "f4")))
    scene = scene_of(*gac.scene, other.assign_attrs(name="5", wavelength=(11.5, 12, 12.5)))
    fix = estimate(scene)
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
