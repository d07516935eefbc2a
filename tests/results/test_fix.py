import dataclasses
import datetime as dt
import pickle

import numpy as np
import pytest

from benchmarks.common import lonlats, scene_of
from satpy_navfix import InputError
from tests.helpers import (
    truth_of,
    with_geolocation,
)


def test_a_fix_is_immutable_and_picklable(gac_fix):
    with pytest.raises(dataclasses.FrozenInstanceError):
        gac_fix.status = "declined"
    assert pickle.loads(pickle.dumps(gac_fix)) == gac_fix


def test_a_fix_serves_a_level_2_product_of_its_scene(gac, gac_fix):
    start = gac.scene["4"].attrs["start_time"].replace(tzinfo=dt.UTC) + dt.timedelta(seconds=4)
    coarse = with_geolocation(gac.scene["4"][::3, ::3], lonlats(gac.scene["4"].attrs["area"])[:, ::3, ::3])
    product = gac_fix.apply(coarse.assign_attrs(name="cloud_type", platform_name="simulated noaa", start_time=start))
    expected = lonlats(gac_fix.apply(gac.scene["4"]).attrs["area"])[:, ::3, ::3]
    np.testing.assert_allclose(lonlats(product.attrs["area"]), expected, atol=0.02)


def test_a_fix_refuses_other_scenes_and_a_second_application(gac, gac_fix):
    dataset = gac.scene["4"]
    given = lonlats(dataset.attrs["area"])
    for other, message in (
        (dataset.assign_attrs(platform_name="Metop-B"), "another scene"),
        (dataset.assign_attrs(start_time=dataset.attrs["end_time"]), "another scene"),
        (with_geolocation(dataset, given + np.array([90, 0])[:, None, None]), "other ground"),
        (with_geolocation(dataset, 2 * given - truth_of(gac)), "px from the measured one"),
        (with_geolocation(dataset, truth_of(gac)), "twice"),
        (gac_fix.apply(dataset), "twice"),
        (gac_fix.apply(scene_of(dataset), "regrid"), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            gac_fix.apply(other)
