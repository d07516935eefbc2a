"""Orbit mean-elements messages (OMM), as CelesTrak and Space-Track publish them in CSV and JSON."""

import csv
import datetime as dt
import json
import math
import re
from collections.abc import Mapping

from sgp4 import exporter, omm
from sgp4.api import Satrec

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError

# The least and the most that each can be. The mean motion is in revolutions a day.
_ELEMENTS = {
    "MEAN_MOTION": (0.5, 18),
    "ECCENTRICITY": (0, 0.99),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-1, 1),
}
_KEY = re.compile("NORAD_CAT_ID|MEAN_MOTION", re.I)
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
# Those that two digits of a two-line set can stand for.
YEARS = range(1957, 2057)


def records_in(text: str) -> list[dict[str, str]]:
    """Return the records in some text, with their keys in capitals, or none if it is of another format."""
    text = text.strip("\ufeff \t\r\n")
    if not _KEY.search(text):
        return []
    try:
        if text.startswith(("[", "{")):
            stored = json.loads(text)
            records = [stored] if isinstance(stored, dict) else stored
        else:
            lines = text.splitlines()
            lines = lines[next(number for number, line in enumerate(lines) if _KEY.search(line)) :]
            records = list(csv.DictReader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True))
        found = [{str(key).strip().upper(): str(value).strip() for key, value in one.items()} for one in records]
    except (ValueError, AttributeError, csv.Error) as problem:
        raise InputError(f"tle is CSV or JSON that is truncated or damaged: {problem}") from problem
    for record in found:
        record["NORAD_CAT_ID"] = record.get("NORAD_CAT_ID", "").removesuffix(".0")
    # Joined files repeat their header.
    return [record for record in found if catalogue_number(record) is not None or utc(record.get("EPOCH"))]


def catalogue_number(record: Mapping[str, str]) -> str | None:
    """Return a record's number without leading zeros, or None if it is damaged. A letter may stand for two digits."""
    text = record["NORAD_CAT_ID"]
    return text.lstrip("0") if re.fullmatch(r"[0-9]{1,9}|[A-Z][0-9]{4}", text) else None


def epoch_of(record: Mapping[str, str]) -> dt.datetime:
    """Return a record's epoch in UTC."""
    # A spreadsheet may have rounded it, and each second moves the satellite by 7 km.
    text = record.get("EPOCH", "")
    if not re.search(r":\d\d:\d\d[.,]\d|T\d\d:\d\d:\d\d", text) or (epoch := utc(text)) is None:
        raise InputError(
            f"tle has the EPOCH {text[:40]!r} for the satellite {record['NORAD_CAT_ID']}. "
            "It must be whole, as in 2019-09-10T19:01:00.710112."
        )
    if epoch.year not in YEARS:
        raise InputError(f"tle has the impossible EPOCH {text!r} for the satellite {record['NORAD_CAT_ID']}.")
    return epoch


def two_lines(record: Mapping[str, str]) -> tuple[str, str]:
    """Return a record as a two-line element set. A catalogue number that does not fit becomes 0."""
    if (number := catalogue_number(record)) is None:
        raise InputError(f"tle has no number for NORAD_CAT_ID, but {record['NORAD_CAT_ID'][:40]!r}.")
    fields = {
        **_UNUSED,
        **{name: _element(record, name) for name in _ELEMENTS},
        "NORAD_CAT_ID": number if number.isdigit() and len(number) <= 5 else "0",
        "EPOCH": epoch_of(record).isoformat(timespec="microseconds"),
    }
    omm.initialize(satellite := Satrec(), fields)
    if satellite.error or satellite.altp < 0:
        raise InputError(
            f"tle holds an impossible orbit for the satellite {number}: with its MEAN_MOTION of "
            f"{fields['MEAN_MOTION']} and its ECCENTRICITY of {fields['ECCENTRICITY']} it dips below the ground."
        )
    first, second = exporter.export_tle(satellite)
    return first, second


def _element(record: Mapping[str, str], name: str) -> str:
    text, (least, most) = record.get(name, ""), _ELEMENTS[name]
    which = f"{name} of the satellite {record['NORAD_CAT_ID']}"
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"tle has no number for {which}, but {text[:40]!r}.")
    if not least <= value <= most:
        raise InputError(f"tle has an impossible {which}: {value:g} is not between {least} and {most}.")
    # Two lines have no room for a negative angle, or for an exponent of two digits.
    return repr(value % 360 if most == 360 else value * (abs(value) >= 1e-9))
