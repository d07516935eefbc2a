import datetime as dt

import numpy as np
import pytest
import xarray as xr

from satpy_navfix.geometry import earth
from satpy_navfix.intake.identity import navigation_of
from satpy_navfix.intake.metadata import find_ephemeris
from satpy_navfix.simulation.orbit import tle_over
from tests.helpers import CLOSE_KM, corrected, error_km, truth_of


@pytest.mark.parametrize(
    "change",
    [
        {"orbital_parameters": None},
        {"orbital_parameters": {"tle": ["1 broken", "2 broken"]}},
        {"orbital_parameters": {"tle": tle_over(100, 0, dt.datetime(2019, 10, 1), True)}},
        {"resolution": "4km at nadir"},
        {"start_time": None, "end_time": None, "platform_name": None, "sensor": None, "orbital_parameters": None},
        {"start_time": dt.datetime(2020, 4, 15, 15, tzinfo=dt.timezone(dt.timedelta(hours=2)))},
        {"sensor": {"avhrr-3", "mhs"}, "wavelength": 10.8},
        {"wavelength": None, "name": "image"},
    ],
    ids=["no-tle", "broken-tle", "stale-tle", "text", "nothing", "zone", "sensors", "no-wavelength"],
)
@pytest.mark.parametrize("line_times", [True, False])
def test_missing_or_odd_metadata(gac, change, line_times):
    dataset = (gac.scene["4"] if line_times else gac.scene["4"].drop_vars("acq_time")).copy(deep=False)
    dataset.attrs = {key: value for key, value in {**dataset.attrs, **change}.items() if value is not None}
    result = corrected(dataset)
    assert result.attrs["navfix_model"] == "attitude"
    assert error_km(result, truth_of(gac)) < CLOSE_KM


@pytest.mark.parametrize("altitude", [38_000.0, 38e6])
def test_a_satellite_near_its_apogee_is_where_its_reader_says(gac, altitude):
    image = gac.scene["4"]
    attrs = {"sensor": "msu_gsa", "sat_longitude": 120.0, "sat_latitude": 61.0, "sat_altitude": altitude}
    stated = xr.DataArray(0, attrs=attrs)
    (position,) = find_ephemeris(stated, navigation_of(image), np.arange(len(image)), None).positions
    assert earth.length(position - earth.to_cartesian(np.array(120.0), np.array(61.0))) == pytest.approx(38_000)
    assert earth.to_lonlat(position) == pytest.approx((120, 61), abs=0.2)


@pytest.mark.parametrize("first", [0, 250, 600, 1500, 1848])
def test_a_narrow_crop_reveals_a_satellite_that_is_not_above_it(hrpt, first):
    image, rows = hrpt.scene["4"], np.arange(200)
    by_tle = find_ephemeris(image, navigation_of(image), np.arange(len(image)), None)
    area = image.attrs["area"][:200, first : first + 200]
    crop = image[:200, first : first + 200].assign_attrs(area=area, orbital_parameters=None)
    inferred = find_ephemeris(crop, navigation_of(crop), rows, None)
    assert by_tle.tle and not inferred.tle
    # At the very edge, 1,400 km from the nadir, the spacing of the pixels changes little with that distance.
    assert earth.length(inferred.at(rows) - by_tle.at(rows)).max() < (60 if first in (0, 1848) else 20)
