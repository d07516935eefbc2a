"""Control points as QGIS's georeferencer saves them."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyproj import Transformer
from pyproj.exceptions import ProjError

from satpy_navfix.common.errors import InputError
from satpy_navfix.readers.text import COMMENT, GROUPED

_COLUMNS = ("mapx", "mapy", "sourcex", "sourcey")
# A spreadsheet may quote the line, and pad it with empty cells.
_CRS = re.compile(r'\s*("?)#\s*CRS:(.*?)\1(?:[,;\s]|"")*$', re.I)
# Source positions this near to their longitudes and latitudes were picked on a georeferenced picture.
_NEAR_DEGREES = 20


def read_qgis_points(path: Path, lines: list[str]) -> list[tuple[float, ...]] | None:
    """Return (row, column, longitude, latitude) for each enabled point, or None if the lines are of another format."""
    if (header := _header(lines)) is None:
        return None
    start, delimiter, names = header
    named = next(filter(None, map(_CRS.match, lines[:start])), None)
    crs = (named[2].replace('""', '"') if named[1] else named[2]).strip() if named else ""
    try:
        to_degrees = Transformer.from_crs(crs or 4326, 4326, always_xy=True)
    except ProjError as problem:
        raise InputError(f"{path} names a CRS that cannot be read: {problem}") from problem
    points: list[tuple[float, ...]] = []
    for where, (x, y, across, up) in _enabled(path, lines, start, delimiter, names):
        lon, lat = to_degrees.transform(x, y)
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise InputError(
                f"{where}: {x}, {y} is no place" + ("." if crs else " in degrees, and the file names no CRS.")
            )
        points.append((up, across, lon, lat))
    if not points:
        raise InputError(f"{path} has no enabled control points.")
    # QGIS counts from the picture's top left corner, and upwards. QGIS 4 is reported to count downwards.
    is_in_degrees = all(max(abs(across - lon), abs(up - lat)) < _NEAR_DEGREES for up, across, lon, lat in points)
    if max(point[0] for point in points) > 0 and (is_in_degrees or min(point[0] for point in points) < 0):
        raise InputError(f"{path}: the source's y is positive. Pick points on a picture without georeferencing.")
    return [(abs(up) - 0.5, across - 0.5, lon, lat) for up, across, lon, lat in points]


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])]


def _header(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """Return the header's line, the delimiter, and the names of the columns."""
    for number, line in enumerate(lines[:20]):
        for delimiter in ",;\t":
            # Older versions of QGIS write pixelX and pixelY.
            names = [re.sub("[^a-z]", "", cell.lower()).replace("pixel", "source") for cell in _cells(line, delimiter)]
            if set(_COLUMNS) <= set(names):
                return number, delimiter, names
    return None


def _enabled(
    path: Path, lines: list[str], start: int, delimiter: str, names: list[str]
) -> Iterator[tuple[str, list[float]]]:
    """Yield where each enabled point is in the file, and its four coordinates."""
    rows = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        where, cells = f"{path}, line {number}", _cells(line, delimiter)
        if not any(cells) or COMMENT.match(cells[0]):
            continue
        if any(cells[len(names) :]):
            raise InputError(f"{where} has more cells than the header. A decimal comma may have split one.")
        rows[where] = dict(zip(names, cells, strict=False))
    numbers = [row.get(name, "") for row in rows.values() for name in _COLUMNS]
    marks = {mark for cell in numbers if not GROUPED.fullmatch(cell) for mark in ".," if mark in cell} or {"."}
    for where, row in rows.items():
        if _number(where, "enable", row.get("enable") or "1", marks):
            yield where, [_number(where, name, row.get(name, ""), marks) for name in _COLUMNS]


def _number(where: str, name: str, cell: str, decimal_marks: set[str]) -> float:
    if (mark := GROUPED.fullmatch(cell)) and decimal_marks != {mark[1]}:
        raise InputError(f"{where}: {name} {cell!r} is ambiguous: {mark[1]!r} may mark decimals or thousands.")
    with suppress(ValueError):
        if math.isfinite(value := float(cell.replace(",", ".").replace("−", "-"))):
            return value
    raise InputError(f"{where}: expected four numbers, then 0 or 1, but {name} is {cell[:40]!r}.")
