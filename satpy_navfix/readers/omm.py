"""Orbit mean-elements messages (OMM), as CelesTrak and Space-Track publish them in CSV and JSON."""

import csv
import datetime as dt
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress

from sgp4 import exporter, omm
from sgp4.api import Satrec

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError

_ELEMENTS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
# SGP4 uses none of these.
_UNUSED = {
    "CLASSIFICATION_TYPE": "U",
    "OBJECT_ID": "",
    "EPHEMERIS_TYPE": "0",
    "ELEMENT_SET_NO": "0",
    "REV_AT_EPOCH": "0",
    "MEAN_MOTION_DOT": "0",
    "MEAN_MOTION_DDOT": "0",
}
_LARGEST_TWO_LINE_NUMBER = 99_999


def records_in(text: str) -> list[dict[str, str]]:
    """Return the records in some text, with their keys in capitals, or none if it is of another format."""
    text = text.strip("\ufeff \t\r\n")
    if "MEAN_MOTION" not in text.upper():
        return []
    try:
        if text.startswith(("[", "{")):
            stored = json.loads(text)
            records = [stored] if isinstance(stored, dict) else stored
        else:
            lines = text.splitlines()
            lines = lines[next(number for number, line in enumerate(lines) if "MEAN_MOTION" in line.upper()) :]
            records = list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True))
        found = [{str(key).strip().upper(): str(value).strip() for key, value in one.items()} for one in records]
    except (ValueError, AttributeError, csv.Error) as problem:
        raise InputError(f"tle is CSV or JSON that is truncated or damaged: {problem}") from problem
    for record in found:
        record["NORAD_CAT_ID"] = record.get("NORAD_CAT_ID", "").removesuffix(".0")
    return [record for record in found if record["NORAD_CAT_ID"].isdigit()]


def epoch_of(record: Mapping[str, str]) -> dt.datetime:
    """Return a record's epoch in UTC."""
    # A spreadsheet may have rounded it, and each second moves the satellite by 7 km.
    if not re.search(r":\d\d:\d\d[.,]\d|T\d\d:\d\d:\d\d", record["EPOCH"]) or (epoch := utc(record["EPOCH"])) is None:
        raise InputError(f"tle has the epoch {record['EPOCH']!r}. It must be whole, as in 2019-09-10T19:01:00.710112.")
    return epoch


def two_lines(record: Mapping[str, str]) -> tuple[str, str]:
    """Return a record as a two-line element set. A catalogue number that does not fit becomes 0."""
    number = int(record["NORAD_CAT_ID"])
    fields = {
        **_UNUSED,
        **{name: _element(record, name) for name in _ELEMENTS},
        "NORAD_CAT_ID": str(number * (number <= _LARGEST_TWO_LINE_NUMBER)),
        "EPOCH": epoch_of(record).isoformat(timespec="microseconds"),
    }
    omm.initialize(satellite := Satrec(), fields)
    if satellite.error or not 0.5 < float(fields["MEAN_MOTION"]) < 18 or not 0 <= float(fields["INCLINATION"]) <= 180:
        raise InputError(f"tle holds an impossible orbit for the satellite {number}.")
    first, second = exporter.export_tle(satellite)
    return first, second


def _element(record: Mapping[str, str], name: str) -> str:
    text = record.get(name, "")
    with suppress(ValueError):
        if math.isfinite(float(number := text.replace(",", "."))):
            return number
    raise InputError(f"tle has no number for {name} of the satellite {record['NORAD_CAT_ID']}, but {text[:40]!r}.")
