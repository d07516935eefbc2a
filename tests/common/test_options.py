import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import satpy
import xarray as xr

from satpy_navfix import InputError, Options, estimate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modle": "shift"}, "Did you mean 'model'"),
        ({"model": "afine"}, "Did you mean 'affine'"),
        ({"method": "Terrain"}, "Did you mean 'terrain'"),
        ({"output": None}, "Valid: auto, area, regrid"),
        ({"reach": 10**9}, "from 4 to 500"),
        ({"reach": float("nan")}, "from 4 to 500"),
        ({"reach": "far"}, "whole number"),
        ({"template_size": 3}, "from 16 to 128"),
        ({"dem": 5}, "must be a path"),
        ({"method": "chips"}, "needs the option 'chips'"),
        ({"sites": [(15, 140)]}, "longitude, latitude"),
        ({"sites": "15,40"}, "longitude, latitude"),
        ({"channels": ["44"]}, "Did you mean '4'"),
        ({"cloud_mask": "cma"}, "does not have"),
        ({"cloud_mask": xr.DataArray([[0, 1]])}, "does not lie on the grid"),
        ({"chips": "none.npz"}, "does not exist"),
        ({"control_points": "none.csv"}, "does not exist"),
        ({"control_points": [(1, 2, 3)]}, "row, column, longitude"),
    ],
)
def test_a_bad_option_is_named_before_any_estimation(gac, options, message, estimations):
    with pytest.raises(InputError, match=message):
        estimate(gac.scene, **options)
    assert not estimations


def test_a_misspelling_in_satpy_config_is_noticed(gac):
    with satpy.config.set(navfix={"on_falure": "raise"}), pytest.raises(InputError, match="'on_failure'"):
        estimate(gac.scene)


def test_channel_numbers_from_yaml_are_names():
    assert Options(channels=[4, "3b"]).channels == ("4", "3b")


def test_options_come_from_satpy_config_unless_given(sector):
    with satpy.config.set(navfix={"model": "affine"}):
        assert estimate(sector.scene).model == "affine"
        assert estimate(sector.scene, model="dlt").model == "dlt"


def test_options_are_equal_only_if_they_search_alike():
    assert Options().reach == 50
    assert Options() != Options(reach=50)
    assert len({Options(), Options(), Options(reach=50), Options(reach=50.0), Options(reach="auto")}) == 3
    for options in (Options(), Options(reach=50)):
        assert options == replace(options) == pickle.loads(pickle.dumps(options)) == Options(**asdict(options))


def test_options_compare_masks_by_content():
    clear, cloudy = Options(cloud_mask=np.zeros((2, 2))), Options(cloud_mask=np.ones((2, 2)))
    assert clear != cloudy
    assert len({clear, cloudy, Options(cloud_mask=np.zeros((2, 2)))}) == 2
