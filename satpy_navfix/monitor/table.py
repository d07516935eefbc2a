"""The table of many scenes' errors."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from satpy_navfix.common.atomic import write_text
from satpy_navfix.monitor.series import HEADINGS, changes_km
from satpy_navfix.results.records import ATTITUDE, Summary

_FIGURES = ("model", "correction_km", "correction_px", "uncertainty_km", "control_points", "rms_px")
_LATER = ("east_km", "north_km", "ce90_km", "measured_share")
# New columns go last, so that the others keep their places. Further terms and channels follow these.
_COLUMNS = (
    *("start_time", "platform", "status", *_FIGURES, *ATTITUDE, "reason", "file", "instrument", *_LATER),
    *("channel_offsets", *(f"{name}_sigma" for name in ATTITUDE)),
    *("heading", "pixel_km", "east_px", "north_px", "east_change_km", "north_change_km", "matched_channel"),
)


def table_rows(records: Sequence[Summary]) -> list[dict[str, Any]]:
    """Return what is known of each scene, by the names of the columns."""
    return [_row(record, *change) for record, change in zip(records, changes_km(records), strict=True)]


def _row(record: Summary, east_change_km: float, north_change_km: float) -> dict[str, Any]:
    offsets = list(record.channel_offsets.items())[1:]
    row: dict[str, Any] = {
        "start_time": record.start_time and record.start_time.isoformat(),
        "platform": record.platform,
        "status": record.status,
        "reason": record.reason,
        "instrument": " ".join(record.instruments),
        "matched_channel": " ".join(record.channels[:1]),
        "heading": HEADINGS[record.heading],
        "channel_offsets": "; ".join(f"{name}: {rows:+.2f} {cols:+.2f}" for name, (rows, cols) in offsets),
        "east_change_km": east_change_km,
        "north_change_km": north_change_km,
    }
    if record.status not in ("declined", "failed", "waiting"):
        row |= {name: getattr(record, name) for name in (*_FIGURES, *_LATER, "pixel_km")}
        row |= {"east_px": record.east_km / record.pixel_km, "north_px": record.north_km / record.pixel_km}
    # A scene has a jump for each of its breaks, which no one column can hold.
    for term in (term for term in record.parameters if term.name != "clock_jump_s"):
        row |= {term.name: term.value, f"{term.name}_sigma": term.sigma}
    for name, (rows, cols) in offsets:
        row |= {f"channel_{name}_rows": rows, f"channel_{name}_columns": cols}
    return {name: value for name, value in row.items() if not (isinstance(value, float) and math.isnan(value))}


def write_table(records: Sequence[Summary], path: Path, files: Sequence[str] = ()) -> None:
    """Write one CSV row for each scene. ``files`` names the input of each, if they are known."""
    rows, text = table_rows(records), io.StringIO()
    further = sorted({name for row in rows for name in row} - set(_COLUMNS))
    table = csv.DictWriter(text, [*_COLUMNS, *further])
    table.writeheader()
    for row, file in zip(rows, files or [""] * len(rows), strict=True):
        table.writerow({name: _cell(value) for name, value in (row | {"file": file}).items()})
    write_text(path, text.getvalue().encode("utf-8", "replace").decode())


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 4)
    # A spreadsheet would run text that looks like a formula.
    is_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_formula else value
