import datetime as dt
import json

import numpy as np
import pytest

from satpy_navfix import InputError
from satpy_navfix.geometry.orbit import fly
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


LINES = (
    "1 28654U 05018A   19253.79236933  .00000077  00000-0  66713-4 0  9992",
    "2 28654  99.0884 301.9901 0013347 303.2820  56.7072 14.12450593737383",
)
RECORD = {
    "OBJECT_NAME": "NOAA 18",
    "EPOCH": "2019-09-10T19:01:00.710112",
    "MEAN_MOTION": 14.12450593,
    "ECCENTRICITY": 0.0013347,
    "INCLINATION": 99.0884,
    "RA_OF_ASC_NODE": 301.9901,
    "ARG_OF_PERICENTER": 303.282,
    "MEAN_ANOMALY": 56.7072,
    "NORAD_CAT_ID": 28654,
    "BSTAR": 6.6713e-05,
}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([RECORD | {"NORAD_CAT_ID": 400_000, "OBJECT_NAME": "NEW"}, RECORD]),
        json.dumps({key: str(value) for key, value in RECORD.items()}),
        "\ufeff" + ",".join(RECORD) + "\r\n" + ",".join(map(str, RECORD.values())),
        ";".join(RECORD) + "\n" + ";".join(map(str, RECORD.values())).replace(".", ","),
        "1 28654U 05018A   19253.79236933 .000000770 000000-0  66713-4 0  999C\n"
        "2 28654 99.08840 301.9901 0013347 303.2820 56.70720 14.1245059373738C",
    ],
)
def test_other_forms_give_the_same_orbit(text):
    seconds = np.array([dt.datetime(2019, 9, 11).replace(tzinfo=dt.UTC).timestamp()])
    assert fly(choose_tle(text, "NOAA-18", TIME), seconds)[0] == pytest.approx(fly(LINES, seconds)[0], abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([LINES[0], LINES[1].replace("  99", " 99")], "length of 68"),
        ([LINES[0].replace("  .000", " .000"), LINES[1]], "length of 68"),
        ([LINES[0], LINES[1].replace("99.0884 ", "99.08840")], "wrong at character 17"),
        ([LINES[0].replace("19253.79", "19253.7g"), LINES[1]], "epoch is not a number"),
        (json.dumps(RECORD | {"EPOCH": "2019-09-10 19:01"}), "must be whole"),
        (json.dumps(RECORD | {"MEAN_MOTION": 1412450593}), "impossible"),
        (json.dumps(RECORD | {"BSTAR": "NaN"}), "no number for BSTAR of the satellite 28654, but 'NaN'"),
        (json.dumps(RECORD | {"INCLINATION": "#N/A"}), "no number for INCLINATION"),
        (json.dumps(RECORD)[:-9], "truncated"),
    ],
)
def test_a_damaged_orbit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        choose_tle(text, "NOAA-18", TIME)


def test_satdumps_fields_are_read_from_the_left():
    first, second = choose_tle(
        "1 35865U 09049A   2639.175510790 .000000589 000000-0 458134-7 0  999C\n"
        "2 35865 98.73850 127.4087 0001788 349.3113 10.80269 14.2315621386878C",
        "Meteor-M1",
        TIME,
    )
    assert (first[18:32], first[53:61], second[8:16]) == ("26039.17551079", " 45813-7", " 98.7385")
