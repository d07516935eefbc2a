import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from satpy_navfix.geometry import earth


@given(lon=st.floats(-180, 360), lat=st.floats(-90, 90))
def test_cartesian_coordinates_agree_with_proj_and_come_back(lon, lat):
    point = earth.to_cartesian(np.array(lon), np.array(lat))
    np.testing.assert_allclose(1000 * point, Transformer.from_crs(4326, 4978).transform(lat, lon, 0), atol=0.01)
    np.testing.assert_allclose(earth.to_cartesian(*earth.to_lonlat(point)), point, atol=1e-6)
    np.testing.assert_allclose(earth.intersect(2 * point, -point), point, atol=1e-6)
