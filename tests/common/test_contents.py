import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from pyresample.geometry import SwathDefinition

from satpy_navfix.common.contents import mask_key
from tests.helpers import ITALY, JAPAN, never_compute


@pytest.mark.parametrize("kind", [np.array, np.ma.array, da.from_array, xr.DataArray])
def test_a_masks_key_follows_its_values(kind):
    mask = kind(np.zeros((4, 4)))
    with dask.config.set(scheduler=never_compute):
        before = mask_key(mask)
        assert mask_key(kind(np.zeros((4, 4)))) == before
        mask[1, 2] = 1
        assert mask_key(mask) != before


def test_a_masks_key_follows_its_meaning_and_its_place():
    mask, swath = xr.DataArray(np.zeros((4, 4))), SwathDefinition(np.ones((4, 4)), np.ones((4, 4)))
    changes = ({}, {"flag_meanings": "cloudy clear"}, {"_FillValue": 0}, {"area": ITALY}, {"area": JAPAN})
    keys = {mask_key(mask.assign_attrs(attrs)) for attrs in (*changes, {"area": swath})}
    swath.lons[0, 0] = 2
    assert len({*keys, mask_key(mask.assign_attrs(area=swath))}) == 7
