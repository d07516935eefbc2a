"""Control points from a file, as spreadsheets and QGIS save them."""

import csv
import io
import math
import re
from pathlib import Path

from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import MOST_POINTS
from satpy_navfix.readers.qgis_points import read_qgis_points
from satpy_navfix.readers.text import COMMENT, GROUPED, text_of

LARGEST_BYTES = 8 << 20
_COLUMNS = {
    "row": ("row", "line", "scanline"),
    "column": ("column", "col", "pixel", "sample"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
}
_DELIMITERS = ",;\t|"
_HEMISPHERES = {
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
}
_HEMISPHERE_HEADER = re.compile(
    r"[ew]{2}|[ns]{2}|eastwest|northsouth|.*hemi\w*|(gps)?(lat|lon)\w*(ref|dir|direction|sign)"
)
# What may follow a name without changing its meaning.
_PLAIN_UNIT = re.compile(r"(in|dec|decimal|dd|deg|degree|degrees|wgs|epsg|to|signed)*")
_NUMBER = r"\d+(?:[.,]\d+)?"
_PARTS = re.compile(
    rf"(?P<degrees>{_NUMBER})(?:\s*[°ºd:]\s*|\s+|$)"
    rf"(?:(?P<minutes>{_NUMBER})(?:\s*['′’m:]\s*|\s+|$)"
    rf"(?:(?P<seconds>{_NUMBER})\s*(?:[\"″”]|''|′′|(?<=\d)s)?)?)?"
)
_SIGNS = {"longitude": {"E": 1, "W": -1}, "latitude": {"N": 1, "S": -1}}


def read_control_points(path: Path) -> tuple[tuple[float, ...], ...]:
    """Return (row, column, longitude, latitude) for each point. The header names the columns, in any order."""
    lines = io.StringIO(_text(path), newline=None).readlines()
    if (picked := read_qgis_points(path, lines)) is not None:
        _check_count(path, len(picked))
        return tuple(picked)
    start, delimiter, places = _header(path, lines)
    titles = next(csv.reader([lines[start]], delimiter=delimiter, skipinitialspace=True))
    width = len(titles)
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) and not COMMENT.match(cells[0]):
                rows.append((f"{path}, line {start + 1 + reader.line_num}", cells))
    except csv.Error as problem:
        raise InputError(f"{path}, line {start + 1 + reader.line_num}: {problem}.") from problem
    if not rows:
        raise InputError(f"{path} has a header on line {start + 1}, but no control points.")
    _check_count(path, len(rows))
    for where, cells in rows:
        if len(cells) <= max(places) or any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{where} has {len(cells)} cells and the header has {width}. A value may be missing, or "
                "a decimal comma may have split one."
            )
    marks = _decimal_marks([[cells[place].strip() for place in places] for _, cells in rows])
    _refuse_split_angles(f"{path}, line {start + 1}", titles, places)
    points = [list(_point(where, [cells[place] for place in places], marks)) for where, cells in rows]
    for place in set(range(width)) - set(places):
        _apply_hemispheres(points, titles[place], [(where, "".join(cells[place : place + 1])) for where, cells in rows])
    return tuple(map(tuple, points))


def _decimal_marks(points: list[list[str]]) -> set[str]:
    """Return the marks that surely stand for decimals: any in an angle, and those of pixels that are no thousands."""
    sure = [cell for cells in points for place, cell in enumerate(cells) if place > 1 or not GROUPED.fullmatch(cell)]
    return {mark for cell in sure for mark in ".," if mark in cell}


def _check_count(path: Path, count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"{path} holds {count} control points; the limit is {MOST_POINTS}.")


def _apply_hemispheres(points: list[list[float]], title: str, cells: list[tuple[str, str]]) -> None:
    """Give the degrees the signs that a column of N and S, or of E and W, holds."""
    words = [cell.strip().lower().rstrip(".") for _, cell in cells]
    is_titled = bool(_HEMISPHERE_HEADER.fullmatch(re.sub(r"[^a-z]", "", title.lower())))
    for index, (column, signs) in enumerate(_HEMISPHERES.items(), 2):
        if any(words) and all(word in signs for word in words if word):
            for point, word, (where, cell) in zip(points, words, cells, strict=True):
                if point[index] and (not word or (point[index] < 0 and signs[word] > 0)):
                    raise InputError(f"{where}: the {column} {point[index]} has the hemisphere {cell.strip()!r}.")
                point[index] = math.copysign(point[index], signs.get(word, 1))
            return
    if is_titled and any(words):
        raise InputError(f"{cells[0][0]}: the column {title.strip()!r} must hold only N and S, or only E and W.")


def _refuse_split_angles(where: str, titles: list[str], places: list[int]) -> None:
    """Minutes in a column of their own would be left out, and the degrees taken for the whole angle."""
    for place, title in enumerate(titles):
        name = re.sub(r"[^a-z]", "", title.lower())
        is_named = re.fullmatch(r"(lon|long|lng|longitude|lat|latitude)(m|s|(arc)?(min|sec)[a-z]*)", name)
        if is_named or (place - 1 in places[2:] and re.fullmatch(r"(arc)?min(ute)?s?", name)):
            raise InputError(f"{where}: the column {title.strip()!r} splits an angle; give decimal degrees.")


def _check_unit(where: str, column: str, title: str) -> None:
    """Refuse a header whose unit is not pixels from 0, or degrees east and north."""
    unit = "".join(re.findall(r"[a-z]+", "".join(re.findall(r"[(\[].*|_deg.*", title.lower()))))
    if column not in _HEMISPHERES:
        if re.search(r"(?<!\d)1\W*(based|index)|(from|start\w*( at)?) 1\b", title.lower()):
            raise InputError(f"{where}: count rows and columns from 0, unlike {title.strip()!r}.")
        return
    positive = "|".join(word for word, sign in _HEMISPHERES[column].items() if sign > 0)
    if not re.fullmatch(f"{_PLAIN_UNIT.pattern}(positive)?({positive})?(positive)?{_PLAIN_UNIT.pattern}", unit):
        raise InputError(f"{where}: give degrees east and north, with signs, unlike {title.strip()!r}.")


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"The control-point file {path} does not exist, or is not a file.")
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"The control-point file {path} is larger than the limit of {LARGEST_BYTES} bytes.")
    raw = path.read_bytes()
    if raw.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook; save it as CSV.")
    return text_of(raw)


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[int]]:
    """Return the header's line, the delimiter, and where the four columns are."""
    closest = (0, 0, list(_COLUMNS))
    for number, line in enumerate(lines[:200]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            # A unit may follow the name: "Latitude (°N)", "lon_deg".
            names = [re.sub(r"[(\[].*|_deg\w*|[^a-z]", "", cell.lower()) for cell in cells]
            found = {
                column: [place for place, name in enumerate(names) if name in aliases]
                for column, aliases in _COLUMNS.items()
            }
            missing = [column for column, places in found.items() if not places]
            if not missing:
                if twice := [column for column, places in found.items() if len(places) > 1]:
                    raise InputError(f"{path}, line {number + 1}: more than one column could be the {twice[0]}.")
                places = [places[0] for places in found.values()]
                for column, place in zip(_COLUMNS, places, strict=True):
                    _check_unit(f"{path}, line {number + 1}", column, cells[place])
                return number, delimiter, places
            closest = max(closest, (4 - len(missing), -number, missing))
    hint = (
        f"; line {1 - closest[1]} lacks {', '.join(closest[2])}" if closest[0] else ". If it has one, save it as UTF-8"
    )
    raise InputError(f"{path} has no header that names row, column, longitude and latitude{hint}.")


def _point(where: str, cells: list[str], decimal_marks: set[str]) -> tuple[float, ...]:
    values = []
    for column, cell in zip(_COLUMNS, cells, strict=True):
        text = cell.strip().lstrip("'").replace("−", "-").removesuffix("°").strip()
        mark = GROUPED.fullmatch(text)
        if column in ("row", "column") and mark and decimal_marks != {mark[1]}:
            raise InputError(
                f"{where}: the {column} {text!r} is ambiguous: {mark[1]!r} may mark decimals or thousands."
            )
        is_number = re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text)
        value = float(text.replace(",", ".")) if is_number else math.nan
        if not is_number and column in _HEMISPHERES:
            try:
                angle = parse_angle(text, column)
            except ValueError as problem:
                raise InputError(f"{where}: the {column} {cell.strip()[:40]!r} {problem}.") from None
            value = math.nan if angle is None else angle
        if not math.isfinite(value):
            raise InputError(f"{where}: the {column} {cell.strip()[:40]!r} is not a plain number or angle.")
        if abs(value) > {"longitude": 360, "latitude": 90}.get(column, math.inf):
            raise InputError(f"{where}: the {column} {value} is out of range. Are the columns swapped?")
        values.append(value)
    return tuple(values)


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
