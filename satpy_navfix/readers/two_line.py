"""Check a two-line element set field by field, and put SatDump 2.0's form of one into the standard form.

sgp4 stops reading at a wrong character and does not say so. SatDump's form is from its ``kepler_utils.cpp``.
"""

import datetime as dt
import re
from dataclasses import dataclass

from sgp4.io import LINE1, LINE2, compute_checksum

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers import omm

_DECIMAL, _WHOLE, _ANY = r" *[-+]?(\d+\.\d*|\.\d+) *", r" *\d*", r"[ -~]*"
_EXPONENTIAL = r"[-+ 0]\d{5}[-+ ]\d| +"
# The digits are aligned to the right, and the exponent may have two digits or a sign of its own.
_SATDUMPS_EXPONENTIAL = r" *([-+]?\d+)(-|\+)(-?\d+)"


@dataclass(frozen=True)
class _Field:
    """``start`` and ``stop`` slice the line. ``element`` is the name in an OMM record, if SGP4 uses the field."""

    title: str
    start: int
    stop: int
    pattern: str
    element: str | None = None


_NUMBER, _CHECKSUM = _Field("catalogue number", 2, 7, r"[A-Z]?\d+| +\d+"), _Field("checksum", 68, 69, r"[\dC]")
_EPOCH, _DRAG = _Field("epoch", 18, 32, r"\d\d *\d+\.\d* *"), _Field("drag term (BSTAR)", 53, 61, _EXPONENTIAL)
_FIELDS = {
    "1": (
        _NUMBER,
        _Field("designator", 7, 17, _ANY),
        _EPOCH,
        _Field("first derivative of the mean motion", 33, 43, _DECIMAL),
        _Field("second derivative of the mean motion", 44, 52, _EXPONENTIAL),
        _DRAG,
        _Field("ephemeris type", 62, 63, _ANY),
        _Field("element set number", 64, 68, _WHOLE),
        _CHECKSUM,
    ),
    "2": (
        _NUMBER,
        _Field("inclination", 8, 16, _DECIMAL, "INCLINATION"),
        _Field("right ascension of the node", 17, 25, _DECIMAL, "RA_OF_ASC_NODE"),
        _Field("eccentricity", 26, 33, r" *\d+", "ECCENTRICITY"),
        _Field("argument of perigee", 34, 42, _DECIMAL, "ARG_OF_PERICENTER"),
        _Field("mean anomaly", 43, 51, _DECIMAL, "MEAN_ANOMALY"),
        _Field("mean motion", 52, 63, _DECIMAL, "MEAN_MOTION"),
        _Field("revolution number", 63, 68, _WHOLE),
        _CHECKSUM,
    ),
}


def epoch_of(first: str) -> dt.datetime:
    """Return the epoch of a set's first line in UTC."""
    _check_fields(first)
    text = first[_EPOCH.start : _EPOCH.stop]
    year, day = omm.YEARS[(int(text[:2]) - omm.YEARS.start) % 100], float(text[2:])
    if day >= 367:
        raise InputError(f"tle has a line whose epoch is on the impossible day {day:g} of the year: {first!r}.")
    return dt.datetime(year, 1, 1) + dt.timedelta(days=day - 1)


def standard_lines(first: str, second: str) -> tuple[str, str]:
    """Return a set in the form that sgp4 reads rightly, having checked each field."""
    epoch = epoch_of(first)
    _check_fields(second)
    record = {field.element: second[field.start : field.stop] for field in _FIELDS["2"] if field.element}
    record |= {
        "NORAD_CAT_ID": first[_NUMBER.start : _NUMBER.stop].strip(),
        "EPOCH": epoch.isoformat(),
        "ECCENTRICITY": "0." + record["ECCENTRICITY"].replace(" ", "0"),
        "BSTAR": repr(_drag_term(first)),
    }
    rebuilt = omm.two_lines(record)
    return rebuilt if _is_satdumps(first) and _is_satdumps(second) else (first, second)


def check_sum(line: str) -> None:
    """Refuse a line in which a digit has changed."""
    if line[-1] != str(right := compute_checksum(line)):
        raise InputError(
            f"tle has a line whose checksum is {line[-1]}, but whose digits give {right}, so one is wrong: {line!r}."
        )


def _is_satdumps(line: str) -> bool:
    """SatDump 2.0 writes C for the checksum, and fills each decimal field from the left, so its points move."""
    return line.endswith("C")


def _drag_term(first: str) -> float:
    """The digits count in units of the fifth decimal place, however many there are.

    SatDump cuts off those that do not fit, and keeps the exponent. Such a term is too small, here as in SatDump.
    """
    text = first[_DRAG.start : _DRAG.stop]
    if _is_satdumps(first) and (parts := re.fullmatch(_SATDUMPS_EXPONENTIAL, text)):
        digits, exponent = parts[1], int(parts[3]) * (-1 if parts[2] == "-" else 1)
    else:
        digits, exponent = text[:6].strip() or "0", int(text[6:].strip() or 0)
    return float(f"{digits}e{exponent - 5}")


def _check_fields(line: str) -> None:
    """A lost or added character moves the fields, and may leave the checksum as it was."""
    layout = LINE1 if line[0] == "1" else LINE2
    fault = next(filter(None, (_fault_in(field, line, layout) for field in _FIELDS[line[0]])), None)
    if len(line) != len(layout):
        where = f", and whose {fault}" if fault else ""
        raise InputError(f"tle has a line with a length of {len(line)} characters, not {len(layout)}{where}: {line!r}.")
    if fault:
        raise InputError(f"tle has a line whose {fault}: {line!r}.")


def _fault_in(field: _Field, line: str, layout: str) -> str | None:
    """Say what is wrong with a field, or with the space after it."""
    text, is_satdumps = line[field.start : field.stop], _is_satdumps(line)
    pattern = _SATDUMPS_EXPONENTIAL if is_satdumps and field.pattern == _EXPONENTIAL else field.pattern
    if len(text) < field.stop - field.start:
        return f"{field.title} is cut short"
    # SatDump pads an unknown designator with null bytes.
    if not re.fullmatch(pattern, text.replace("\0", " ") if pattern == _ANY else text, re.ASCII):
        return f"{field.title} is not {'plain text' if pattern == _ANY else 'a number'}, but {text.strip()!r}"
    fixed = " " if is_satdumps else " ."
    for column in range(field.start, min(field.stop + 1, len(layout), len(line))):
        if layout[column] in fixed and line[column] != layout[column]:
            return f"{field.title} is laid out wrong at character {column + 1}"
    return None
