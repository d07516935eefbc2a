import numpy as np
import pytest
import xarray as xr

from satpy_navfix import InputError
from satpy_navfix.references.dem import ElevationFile


def model_in(folder, value, **attrs):
    coords = {
        "lat": ("lat", np.linspace(44, 46, 9), {"units": "degrees_north"}),
        "lon": ("lon", np.linspace(9, 11, 9), {"units": "degrees_east"}),
    }
    xr.Dataset({"z": (("lat", "lon"), np.full((9, 9), value, "f4"), attrs)}, coords).to_netcdf(folder / "dem.nc")
    return ElevationFile(folder / "dem.nc")


@pytest.mark.parametrize(
    ("value", "attrs"),
    [
        (500, {}),
        (500, {"units": "metres above sea level"}),
        (0.5, {"units": "kilometers"}),
        (5000, {"units": "dm"}),
        (1640.4, {"units": "US_survey_feet"}),
        (4903.3, {"units": "m**2 s**-2"}),
        (-500, {"units": "m", "positive": "down"}),
    ],
)
def test_any_unit_of_height_reads_as_metres(tmp_path, value, attrs):
    assert model_in(tmp_path, value, **attrs).read(3, 3, 1, 1).item() == pytest.approx(500, abs=0.1)


def test_an_unknown_unit_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="heights in 'hPa'"):
        model_in(tmp_path, 950, units="hPa")
    with pytest.raises(InputError, match="is a folder"):
        ElevationFile(tmp_path)
