import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.common import lonlats
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation, survey


@pytest.fixture(scope="module")
def navigations(gac, sector):
    return survey(gac.scene["4"].attrs["area"]).navigation, grid_navigation(sector.scene["IR1"].attrs["area"])


@given(row=st.floats(-0.1, 1.1), col=st.floats(-0.05, 1.05))
def test_a_pixel_is_found_where_it_was_located(navigations, row, col):
    for navigation in navigations:
        pixel = np.array([[row, col]]) * navigation.shape
        np.testing.assert_allclose(navigation.find(navigation.locate(pixel)), pixel, atol=0.01)


def test_pixel_centres_are_whole_numbers(navigations, gac, sector):
    for navigation, dataset in zip(navigations, (gac.scene["4"], sector.scene["IR1"]), strict=True):
        ground = earth.to_cartesian(*lonlats(dataset.attrs["area"])[:, ::13, ::11])
        np.testing.assert_allclose(
            navigation.find(ground), np.moveaxis(np.indices(dataset.shape), 0, -1)[::13, ::11], atol=0.1
        )
