"""Control points as QGIS's georeferencer saves them."""

import math
import re
from pathlib import Path

from pyproj import Transformer
from pyproj.exceptions import ProjError

from satpy_navfix.common.errors import InputError

_HEADER = re.compile(r"\s*mapX([,;\t])\s*mapY\1\s*(?:source|pixel)X\1\s*(?:source|pixel)Y", re.I)
# Source positions this near to their longitudes and latitudes were picked on a georeferenced picture.
_NEAR_DEGREES = 20


def read_qgis_points(path: Path, lines: list[str]) -> list[tuple[float, ...]] | None:
    """Return (row, column, longitude, latitude) for each enabled point, or None if the lines are of another format."""
    start, header = next(
        ((number, match) for number, line in enumerate(lines[:20]) if (match := _HEADER.match(line))), (0, None)
    )
    if header is None:
        return None
    crs = next((line[5:].strip() for line in lines[:start] if line.startswith("#CRS:")), "")
    try:
        to_degrees = Transformer.from_crs(crs or 4326, 4326, always_xy=True)
    except ProjError as problem:
        raise InputError(f"{path} names a CRS that cannot be read: {problem}") from problem
    points: list[tuple[float, ...]] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = [cell.strip() for cell in line.split(header[1])]
        if not any(cells) or line.startswith("#") or cells[4:5] == ["0"]:
            continue
        try:
            x, y, across, up = map(float, cells[:4])
        except ValueError:
            raise InputError(f"{path}, line {number}: expected four numbers.") from None
        lon, lat = to_degrees.transform(x, y)
        if not (abs(lon) <= 360 and abs(lat) <= 90 and math.isfinite(across + up)):
            raise InputError(
                f"{path}, line {number}: {x}, {y} is no place"
                + ("." if crs else " in degrees, and the file names no CRS.")
            )
        points.append((up, across, lon, lat))
    if not points:
        raise InputError(f"{path} has no enabled control points.")
    # QGIS counts from the picture's top left corner, and upwards. QGIS 4 is reported to count downwards.
    is_in_degrees = all(max(abs(across - lon), abs(up - lat)) < _NEAR_DEGREES for up, across, lon, lat in points)
    if max(point[0] for point in points) > 0 and (is_in_degrees or min(point[0] for point in points) < 0):
        raise InputError(f"{path}: the source's y is positive. Pick points on a picture without georeferencing.")
    return [(abs(up) - 0.5, across - 0.5, lon, lat) for up, across, lon, lat in points]
