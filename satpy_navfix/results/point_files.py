"""Control points for other programs: CSV that ``control_points`` reads back, and GeoJSON."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path

from satpy_navfix.common.atomic import write_text
from satpy_navfix.common.errors import InputError
from satpy_navfix.results.records import ControlPoint


def check_name(path: Path) -> None:
    """Refuse a name that tells no format."""
    if path.suffix.lower() not in (".csv", ".geojson"):
        raise InputError(f"The control-point file {path} must end in .csv or .geojson.")


def save_points(points: Sequence[ControlPoint], path: Path) -> None:
    """Write every point as GeoJSON, or the accepted ones as CSV, since all that is read back is believed."""
    check_name(path)
    if path.suffix.lower() == ".geojson":
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [point.longitude, point.latitude]},
                "properties": point._asdict(),
            }
            for point in points
        ]
        write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n")
        return
    text = io.StringIO()
    csv.writer(text).writerows([ControlPoint._fields[:-1], *(point[:-1] for point in points if point.accepted)])
    write_text(path, text.getvalue())
