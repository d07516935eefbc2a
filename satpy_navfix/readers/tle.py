"""Find a satellite's orbit among element sets: two-line ones, or OMM records in CSV or JSON."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.readers import omm, two_line

# Catalogue numbers that pyorbital's table lacks.
_NUMBERS = {"Meteor-M1": 35865, "Meteor-M2": 40069, "Meteor-M2-2": 44387, "Meteor-M2-3": 57166, "Meteor-M2-4": 59051}


@dataclass(frozen=True)
class _Elements:
    """One set. Only the chosen one of a file's thousands is checked and put in the form of two lines.

    ``number`` is None if it is damaged, and ``lines`` then says so.
    """

    title: str
    number: str | None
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
    own = own or [one for one in sets if one.number is None]
    held = list({one.number: one.title or f"number {one.number}" for one in sets}.values())
    if not own and (key in numbers or len(held) > 1):
        listed = ", ".join(held[:8]) + ", and others" * (len(held) > 8)
        if key is None:
            raise InputError(f"tle holds several satellites ({listed}). Set the image's platform_name to choose one.")
        raise InputError(f"tle holds no orbit of {platform}, but only of {listed}.")
    return min(own or sets, key=lambda one: abs(one.epoch() - time)).lines()


def platform_of(tle: str | Sequence[str]) -> str | None:
    """Name the satellite of some element sets, if they are all of one."""
    from pyorbital.tlefile import SATELLITES

    sets = _parse(tle)
    sets = [one for one in sets if one.number is not None] or sets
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
            omm.catalogue_number(record),
            partial(omm.epoch_of, record),
            partial(omm.two_lines, record),
        )
        for record in records
    ]
    if not (sets := [*sets, *_two_line_sets(whole)]):
        if lone := next((line for line in _lines_of(whole) if line.startswith(("1 ", "2 "))), None):
            other = "followed by a line 2" if lone[0] == "1" else "preceded by a line 1"
            raise InputError(f"tle must be the two lines of an element set, and {lone[:80]!r} is not {other}.")
        raise InputError(
            "tle must be the two lines of an element set, a file of such sets, or CelesTrak's CSV or JSON."
        )
    return sets


def _lines_of(text: str) -> Iterator[str]:
    return filter(None, (line.strip("\ufeff \t").replace("\xa0", " ") for line in text.splitlines()))


def _two_line_sets(text: str) -> Iterator[_Elements]:
    lines = ["", *_lines_of(text)]
    for title, first, second in zip(lines, lines[1:], lines[2:], strict=False):
        if first.startswith("1 ") and second.startswith("2 "):
            if first[2:7] != second[2:7]:
                raise InputError(f"tle pairs a line of the catalogue number {first[2:7]} with one of {second[2:7]}.")
            title, number = "" if title.startswith("2 ") else title.removeprefix("0 "), first[2:7].strip().lstrip("0")
            epoch, checked = partial(two_line.epoch_of, first), partial(two_line.standard_lines, first, second)
            yield _Elements(title, number, epoch, checked)


def _catalogue() -> dict[str | None, str]:
    from pyorbital.tlefile import SATELLITES

    return {platform_key(name): str(int(number)) for name, number in (_NUMBERS | SATELLITES).items()}
