import pytest
import xarray as xr

from benchmarks.common import lonlats
from satpy_navfix import InputError, correct_scene, navigate_from_tle
from tests.helpers import error_km, truth_of


@pytest.mark.usefixtures("on_ellipsoid")
def test_first_navigation_from_a_tle(hrpt):
    given = hrpt.scene["4"]
    bare = xr.DataArray(given.data, dims=("y", "x"), attrs={"name": "4", "wavelength": 10.8})
    tle = given.attrs["orbital_parameters"]["tle"]
    first = navigate_from_tle(bare, tle, given.acq_time.values)
    assert error_km(first, lonlats(given.attrs["area"])) < 0.1
    assert error_km(correct_scene(first), truth_of(hrpt)) < 0.3
    with pytest.raises(InputError, match="each of the 600 rows"):
        navigate_from_tle(bare, tle, given.acq_time.values[1:])
    with pytest.raises(InputError, match="two lines"):
        navigate_from_tle(bare, ["", ""], given.acq_time.values)
