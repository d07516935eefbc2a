"""Find a satellite's orbit among two-line element sets."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from satpy_navfix.errors import InputError
from satpy_navfix.platforms import platform_key

# Catalogue numbers that pyorbital's table lacks.
_NUMBERS = {"Meteor-M2": 40069, "Meteor-M2-2": 44387, "Meteor-M2-3": 57166, "Meteor-M2-4": 59051}


@dataclass(frozen=True)
class _Elements:
    title: str
    lines: tuple[str, str]

    @property
    def number(self) -> str:
        return self.lines[0][2:7].strip().lstrip("0")

    @property
    def epoch(self) -> dt.datetime:
        year, day = int(self.lines[0][18:20]), float(self.lines[0][20:32])
        return dt.datetime(year + (2000 if year < 57 else 1900), 1, 1) + dt.timedelta(days=day - 1)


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
        return min(own or sets, key=lambda one: abs(one.epoch - time)).lines
    except (ValueError, OverflowError) as problem:
        raise InputError(f"tle must be the two lines of an element set: {problem}") from problem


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
    whole = "\n".join(part.decode("ascii", "replace") if isinstance(part, bytes) else str(part) for part in parts)
    lines = ["", *filter(None, (line.strip("\ufeff \t") for line in whole.splitlines()))]
    sets = [
        _Elements("" if title.startswith("2 ") else title.removeprefix("0 "), (first, second))
        for title, first, second in zip(lines, lines[1:], lines[2:], strict=False)
        if first.startswith("1 ") and second.startswith("2 ")
    ]
    if not sets:
        raise InputError("tle must be the two lines of an element set, or the text or the lines of a file of them.")
    for first, second in (one.lines for one in sets):
        if first[2:7] != second[2:7]:
            raise InputError(f"tle pairs a line of satellite {first[2:7]} with one of satellite {second[2:7]}.")
    return sets


def _catalogue() -> dict[str | None, str]:
    from pyorbital.tlefile import SATELLITES

    return {platform_key(name): str(int(number)) for name, number in (_NUMBERS | SATELLITES).items()}
