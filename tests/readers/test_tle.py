import datetime as dt
import json

import numpy as np
import pytest
import xarray as xr
from sgp4.api import Satrec

from satpy_navfix import InputError, navigate_from_tle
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
    assert (first[18:32], first[53:61], second[8:16]) == ("26039.17551079", " 45813-6", " 98.7385")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (" 12300-3", 1.23e-4),
        ("   123-1", 1.23e-4),
        ("  1230-2", 1.23e-4),
        ("  -123-1", -1.23e-4),
        ("     2-0", 2e-5),
        ("    2--1", 2e-4),
        ("123450-4", 1.2345e-4),
        ("-43607-4", -4.3607e-5),
        ("000000-0", 0),
        ("-2147-15", 0),
    ],
)
def test_satdumps_drag_term_counts_from_the_fifth_decimal_place(field, value):
    lines = choose_tle([f"{LINES[0][:53]}{field}{LINES[0][61:-1]}C", f"{LINES[1][:-1]}C"], None, TIME)
    assert Satrec.twoline2rv(*lines).bstar == pytest.approx(value, rel=1e-6, abs=1e-15)
    assert list(map(len, lines)) == [69, 69]


@pytest.mark.parametrize("checksum", ["0", "C"], ids=["standard", "SatDump"])
@pytest.mark.parametrize(
    ("line", "column", "character", "message"),
    [
        (0, 10, "é", "designator is not plain text"),
        (0, 20, "9", "epoch is on the impossible day 953"),
        (0, 40, "x", "first derivative of the mean motion is not a number"),
        (0, 47, "O", "second derivative of the mean motion is not a number"),
        (0, 56, " ", r"drag term \(BSTAR\) is not a number"),
        (1, 8, "9", "impossible INCLINATION"),
        (1, 11, ",", "inclination is not a number"),
        (1, 17, "7", "impossible RA_OF_ASC_NODE"),
        (1, 28, ".", "eccentricity is not a number"),
        (1, 26, "9", "ECCENTRICITY of 0.9013347 it dips below the ground"),
        (1, 39, "?", "argument of perigee is not a number"),
        (1, 48, "-", "mean anomaly is not a number"),
        (1, 52, "9", "impossible MEAN_MOTION"),
        (1, 58, "", "length of 68"),
        (1, 20, "", "length of 68.*right ascension"),
        (1, 0, "3", "not followed by a line 2"),
    ],
)
def test_a_bad_field_of_two_lines_is_named(line, column, character, message, checksum):
    lines = [one[:-1] + checksum for one in LINES]
    lines[line] = lines[line][:column] + character + lines[line][column + 1 :]
    with pytest.raises(InputError, match=message):
        choose_tle(lines, "NOAA-18", TIME)


def test_a_changed_digit_fails_the_checksum():
    image = xr.DataArray(np.zeros((1, 909)), dims=("y", "x"))
    with pytest.raises(InputError, match="checksum is 3, but whose digits give 4"):
        navigate_from_tle(image, [LINES[0], LINES[1].replace("56.7072", "56.7073")], [TIME])


def test_blank_fields_of_old_sets_are_zero():
    blank = f"{LINES[0][:44]}        {LINES[0][52:]}"
    assert Satrec.twoline2rv(*choose_tle([blank, LINES[1]], None, TIME)).bstar == pytest.approx(RECORD["BSTAR"])


@pytest.mark.parametrize("key", sorted(RECORD.keys() - {"OBJECT_NAME"}))
@pytest.mark.parametrize("value", ["missing", None, "", "12x", -1e9])
def test_a_bad_field_of_an_omm_record_is_named(key, value):
    record = {name: one for name, one in (RECORD | {key: value}).items() if one != "missing"}
    table = ",".join(record) + "\n" + ",".join(map(str, record.values()))
    for text in (json.dumps([record]), table):
        with pytest.raises(InputError, match=key):
            choose_tle(text, "NOAA-18", TIME)


def test_another_satellites_damaged_record_does_no_harm():
    records = [RECORD | {"NORAD_CAT_ID": "#N/A", "OBJECT_NAME": "OTHER"}, RECORD | {"MEAN_ANOMALY": 56.7072 - 360}]
    assert choose_tle(json.dumps(records), "NOAA-18", TIME)[1][:63] == LINES[1][:63]
