import dask
import numpy as np
import pytest
from satpy.area import get_area_def

from satpy_navfix.geometry.lonlats import lazy_lonlats


@pytest.mark.parametrize("name", ["msg_seviri_fes_9km", "goes_west_abi_f_2km"])
def test_a_disc_has_the_positions_that_proj_gives(name):
    area = get_area_def(name).copy(height=1100, width=300)
    expected = np.array(area.get_lonlats())
    np.testing.assert_allclose(
        dask.compute(*lazy_lonlats(area)), np.where(np.isinf(expected), np.nan, expected), atol=1e-6
    )
