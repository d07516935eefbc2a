"""Find a satellite's orbit among element sets: two-line ones, or OMM records in CSV or JSON."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from sgp4.api import Satrec
from sgp4.conveniences import sat_epoch_datetime
from sgp4.io import LINE1, LINE2

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.readers import omm

# Catalogue numbers that pyorbital's table lacks.
_NUMBERS = {"Meteor-M1": 35865, "Meteor-M2": 40069, "Meteor-M2-2": 44387, "Meteor-M2-3": 57166, "Meteor-M2-4": 59051}


@dataclass(frozen=True)
class _Elements:
    """One set. Only the chosen one of a file's thousands is checked and put in the form of two lines."""

    title: str
    number: str
    epoch: Callable[[], dt.datetime]
    lines: Callable[[], tuple[str, str]]


def choose_tle(text: str | Sequence[str], platform: str | None, time: dt.datetime) -> tuple[str, str]:
    """Return the platform's element set that is nearest in time, from a file's text or its lines."""
    sets, key = _parse(text), platform_key(platform)
    numbers = _catalogue()
    if key in numbers:
        own = [one for one in sets if one.number == numbers[key]]
    else:
        own = [one for one in sets if key and platform_key(one.title) == key]
    held = list({one.number: one.title or f"number {one.number}" for one in sets}.values())
    if not own and (key in numbers or len(held) > 1):
        listed = ", ".join(held[:8]) + ", and others" * (len(held) > 8)
        if key is None:
            raise InputError(f"tle holds several satellites ({listed}). Set the image's platform_name to choose one.")
        raise InputError(f"tle holds no orbit of {platform}, but only of {listed}.")
    try:
        return min(own or sets, key=lambda one: abs(one.epoch() - time)).lines()
    except InputError:
        raise
    except (ValueError, OverflowError, KeyError, TypeError) as problem:
        raise InputError(
            f"tle must be the two lines of an element set, or a whole OMM record: {problem!r}"
        ) from problem


def platform_of(tle: str | Sequence[str]) -> str | None:
    """Name the satellite of some element sets, if they are all of one."""
    from pyorbital.tlefile import SATELLITES

    sets = _parse(tle)
    if len({one.number for one in sets}) > 1:
        return None
    names = (name for name, number in (SATELLITES | _NUMBERS).items() if str(int(number)) == sets[0].number)
    return next(names, sets[0].title or None)


def _parse(text: str | Sequence[str]) -> list[_Elements]:
    parts = [text] if isinstance(text, str | bytes) else text
    texts = [part.decode("ascii", "replace") if isinstance(part, bytes) else str(part) for part in parts]
    whole = "\n".join(texts)
    records = [record for one in texts for record in omm.records_in(one)] or omm.records_in(whole)
    sets = [
        _Elements(
            record.get("OBJECT_NAME", ""),
            record.get("NORAD_CAT_ID", "").lstrip("0"),
            partial(omm.epoch_of, record),
            partial(omm.two_lines, record),
        )
        for record in records
    ]
    if not (sets := [*sets, *_two_line_sets(whole)]):
        raise InputError(
            "tle must be the two lines of an element set, a file of such sets, or CelesTrak's CSV or JSON."
        )
    return sets


def _two_line_sets(text: str) -> Iterator[_Elements]:
    lines = ["", *filter(None, (line.strip("\ufeff \t").replace("\xa0", " ") for line in text.splitlines()))]
    for title, first, second in zip(lines, lines[1:], lines[2:], strict=False):
        if first.startswith("1 ") and second.startswith("2 "):
            if first[2:7] != second[2:7]:
                raise InputError(f"tle pairs a line of satellite {first[2:7]} with one of satellite {second[2:7]}.")
            title, number = "" if title.startswith("2 ") else title.removeprefix("0 "), first[2:7].strip().lstrip("0")
            yield _Elements(title, number, partial(_epoch, first, second), partial(_checked, first, second))


def _epoch(first: str, second: str) -> dt.datetime:
    _check_layout(first, LINE1)
    # sgp4 stops reading at a wrong character, and does not say so.
    if not re.fullmatch(r"\d\d *\d+\.\d* *", first[18:32]):
        raise InputError(f"tle has a line whose epoch is not a number: {first!r}.")
    return sat_epoch_datetime(Satrec.twoline2rv(first, second)).replace(tzinfo=None)


def _checked(first: str, second: str) -> tuple[str, str]:
    _check_layout(second, LINE2)
    return _standard_form(first, second) if _is_satdumps(first) and _is_satdumps(second) else (first, second)


def _is_satdumps(line: str) -> bool:
    """SatDump 2.0 writes C for the checksum, and fills each field from the left, so its decimal points move."""
    return line.endswith("C")


def _check_layout(line: str, layout: str) -> None:
    """A lost or added character moves the fields, and may leave the checksum as it was."""
    fixed = " " if _is_satdumps(line) else " ."
    if len(line) != len(layout):
        raise InputError(f"tle has a line with a length of {len(line)} characters, and not {len(layout)}: {line!r}.")
    if wrong := [
        column
        for column, (wanted, found) in enumerate(zip(layout, line, strict=True))
        if wanted in fixed and found != wanted
    ]:
        raise InputError(f"tle has a line whose layout is wrong at character {wrong[0] + 1}: {line!r}.")


def _standard_form(first: str, second: str) -> tuple[str, str]:
    """sgp4 would read a drag term of six digits ten times too large, and a damaged field as 0."""
    drag = re.fullmatch(r"\s*([-+]?)(\d+)([-+]\d)", first[53:61])
    return omm.two_lines(
        {
            "NORAD_CAT_ID": first[2:7],
            "EPOCH": _epoch(first, second).isoformat(),
            "BSTAR": "{}0.{}e{}".format(*drag.groups()) if drag else "0",
            "INCLINATION": second[8:16],
            "RA_OF_ASC_NODE": second[17:25],
            "ECCENTRICITY": f"0.{second[26:33]}",
            "ARG_OF_PERICENTER": second[34:42],
            "MEAN_ANOMALY": second[43:51],
            "MEAN_MOTION": second[52:63],
        }
    )


def _catalogue() -> dict[str | None, str]:
    from pyorbital.tlefile import SATELLITES

    return {platform_key(name): str(int(number)) for name, number in (_NUMBERS | SATELLITES).items()}
