"""The table and the plot that end an archive run."""

import csv
import datetime as dt
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from satpy_navfix.atomic import atomic_path, write_text
from satpy_navfix.report.plots import new_figure

_FIGURES = ("model", "correction_km", "correction_px", "uncertainty_km", "control_points", "rms_px")
_ATTITUDE = ("clock_s", "roll_mrad", "pitch_mrad", "yaw_mrad")


def write_table(records: Sequence[dict[str, Any]], path: Path) -> None:
    """Write one CSV row for each scene."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["start_time", "platform", "status", *_FIGURES, *_ATTITUDE, "reason", "file"])
    for record in records:
        terms = {term["name"]: term["value"] for term in record.get("parameters", ())}
        figures = record if record["status"] != "declined" else {}
        table.writerow(
            map(
                _cell,
                [
                    record["scene"].get("start_time"),
                    record["scene"].get("platform"),
                    record["status"],
                    *map(figures.get, _FIGURES),
                    *map(terms.get, _ATTITUDE),
                    record["reason"],
                    Path(record["files"][0]).name,
                ],
            )
        )
    write_text(path, text.getvalue().encode("utf-8", "replace").decode())


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 4)
    # A spreadsheet would run text that looks like a formula.
    is_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_formula else value


def plot_history(records: Sequence[dict[str, Any]], path: Path) -> None:
    """Plot the error that was found against time."""
    figure = new_figure(10, 4.5)
    panel = figure.subplots()
    for status, colour in (("corrected", "#1a7f4b"), ("confirmed", "#1c6bb0"), ("declined", "#b3541e")):
        group = [record for record in records if record["status"] == status and record["scene"]["start_time"]]
        times: Any = [dt.datetime.fromisoformat(record["scene"]["start_time"]) for record in group]
        if group:
            panel.errorbar(
                times,
                [record["correction_km"] for record in group],
                [record["uncertainty_km"] or 0 for record in group],
                color=colour,
                clip_on=False,
                fmt="x" if status == "declined" else "o",
                markersize=5,
                label=f"{status} ({len(group)})",
            )
    panel.set(xlabel="start time (UTC)", ylabel="error removed (km RMS), with its uncertainty")
    panel.grid(alpha=0.3)
    if panel.containers:
        figure.legend(loc="outside upper center", ncols=3)
    figure.autofmt_xdate()
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=100)
