"""The report: one page that needs no server and no network. Every value is escaped, and every picture embedded."""

import base64
import io
import json
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.atomic import write_text
from satpy_navfix.report.layers import viewer_layers
from satpy_navfix.report.plots import matched_channel, plot_closeups, plot_residuals
from satpy_navfix.results.fix import ControlPoint, Fix, is_of_a_scanner, scene_title
from satpy_navfix.results.fix_document import summarise
from satpy_navfix.results.summary import as_html

_PARTS = Path(__file__).parent / "parts"
_MOST_NAMED_FILES = 12


def write_report(data: Scene | xr.DataArray, fix: Fix, path: str | os.PathLike[str], *, title: str = "") -> None:
    """Write one self-contained HTML page. The title is by default the platform and the time."""
    reader = matched_channel(data, fix).attrs.get("reader") or "READER"
    save_report(data, fix, path, input_words(str(reader), {}, ["FILES"]), title)


def input_words(reader: str, reader_options: Mapping[str, Any], files: Sequence[Any]) -> list[str]:
    """Return the words by which a command opens a scene."""
    settings = (f"--reader-option={key}={value}" for key, value in reader_options.items())
    return ["-r", reader, *(map(str, files) if len(files) <= _MOST_NAMED_FILES else ["FILES"]), *settings]


def save_report(
    data: Scene | xr.DataArray, fix: Fix, path: str | os.PathLike[str], inputs: Sequence[str], title: str = ""
) -> None:
    """Write the page. ``inputs`` go into the command that it offers for the operator's points."""
    given, title = matched_channel(data, fix), title or scene_title(fix)
    figures = {} if fix.status == "declined" else {"Close-ups": plot_closeups(given, fix)}
    if any(point.accepted for point in fix.control_points):
        figures["Residuals"] = plot_residuals(fix)
    command = ["satpy-navfix", "correct", *inputs, "--channels", str(given.attrs.get("name")), "--method", "manual"]
    # A scanner's physics carries a few points over the whole swath far better than a plane does.
    command += ["--model", "attitude"] * is_of_a_scanner(fix) + [
        "--control-points",
        "points.csv",
        "-o",
        "corrected.tif",
    ]
    page = Template((_PARTS / "page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        status=escape(fix.status),
        verdict=escape(fix.status.capitalize()),
        reason=escape(fix.reason),
        facts=as_html(summarise(fix)),
        command=escape(shlex.join(command)),
        figures="".join(map(_figure, figures, figures.values())),
        points=_point_table(fix.control_points),
        layers=json.dumps(viewer_layers(given, fix)),
        style=(_PARTS / "page.css").read_text(encoding="utf-8"),
        script="\n".join(
            (_PARTS / name).read_text(encoding="utf-8") for name in ("ground.js", "viewer.js", "pairs.js")
        ),
    )
    # A file name need not be valid Unicode.
    write_text(path, page.encode("utf-8", "replace").decode())


def _figure(heading: str, figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<h2>{heading}</h2><img alt="{heading}" src="data:image/png;base64,{encoded}">'


def _point_table(points: Sequence[ControlPoint]) -> str:
    if not points:
        return ""
    rows = _row("th", (name.replace("_", " ") for name in ControlPoint._fields)) + "".join(
        _row("td", point) for point in points
    )
    return (
        f"<details><summary>All {len(points)} matches, smallest residual first</summary>"
        f'<div class="scroll"><table>{rows}</table></div></details>'
    )


def _row(tag: str, cells: Iterable[Any]) -> str:
    texts = (
        f"{cell:.3f}" if isinstance(cell, float) else {True: "yes", False: "no", None: ""}.get(cell, cell)
        for cell in cells
    )
    return "<tr>" + "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts) + "</tr>"
