import datetime as dt

import pytest

from satpy_navfix import InputError
from satpy_navfix.readers.tle import choose_tle
from satpy_navfix.simulation.orbit import tle_over

TIME = dt.datetime(2020, 4, 15)


def elements(number, days=0):
    return tuple(line.replace("99999", str(number)) for line in tle_over(0, 0, TIME + dt.timedelta(days), True))


FILE = ["NOAA 18", *elements(28654, -9), "NOAA 18", *elements(28654, 1), "OUR SAT", *elements(12345), *elements(33591)]


@pytest.mark.parametrize("tle", [FILE, "\r\n".join(FILE)], ids=["lines", "text"])
def test_the_platforms_set_nearest_in_time_is_chosen(tle):
    assert choose_tle(tle, "noaa18", TIME) == elements(28654, 1)
    assert choose_tle(tle, "NOAA-19", TIME) == elements(33591)
    assert choose_tle(tle, "Our-Sat", TIME) == elements(12345)


@pytest.mark.parametrize(
    ("tle", "platform", "message"),
    [
        (FILE, None, "several satellites"),
        (FILE, "Metop-B", "no orbit of Metop-B"),
        (elements(33591), "NOAA-18", "no orbit of NOAA-18"),
        ((elements(33591)[0], elements(28654)[1]), None, "pairs a line"),
    ],
)
def test_another_satellites_orbit_is_refused(tle, platform, message):
    with pytest.raises(InputError, match=message):
        choose_tle(tle, platform, TIME)
