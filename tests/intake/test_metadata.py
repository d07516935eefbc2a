import datetime as dt

import pytest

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
