"""Longitudes and latitudes as people write them: with a hemisphere, or in degrees, minutes and seconds."""

import re

_NUMBER = r"\d+(?:[.,]\d+)?"
_PARTS = re.compile(
    rf"(?P<degrees>{_NUMBER})(?:\s*[°ºd:]\s*|\s+|$)"
    rf"(?:(?P<minutes>{_NUMBER})(?:\s*['′’m:]\s*|\s+|$)"
    rf"(?:(?P<seconds>{_NUMBER})\s*(?:[\"″”]|''|′′|(?<=\d)s)?)?)?"
)
_SIGNS = {"longitude": {"E": 1, "W": -1}, "latitude": {"N": 1, "S": -1}}


def parse_angle(text: str, axis: str) -> float | None:
    """Return degrees east or north, or None if the text is no such angle.

    Raises:
        ValueError: if it is an angle that contradicts itself or its axis.
    """
    # After minutes marked "m", a small "s" marks the seconds and is no hemisphere.
    letters = "NSEWnew" if re.search(r"\dm.*\ds$", text) else "NSEWnsew"
    match = re.fullmatch(rf"([{letters}]?)\s*([+-]?)\s*(.*?)\s*([{letters}]?)", text)
    if not match or not (parts := _PARTS.fullmatch(match[3])):
        return None
    hemisphere, given = (match[1] + match[4]).upper(), [part.replace(",", ".") for part in parts.groups() if part]
    if hemisphere and (hemisphere not in _SIGNS[axis] or match[2]):
        raise ValueError("has both a sign and a hemisphere" if match[2] else f"is not {' or '.join(_SIGNS[axis])}")
    if "." in "".join(given[:-1]) or any(float(part) >= 60 for part in given[1:]):
        raise ValueError("is not in whole degrees, and minutes and seconds below 60")
    degrees = sum(float(part) / 60**order for order, part in enumerate(given))
    return degrees * _SIGNS[axis].get(hemisphere, -1 if match[2] == "-" else 1)
