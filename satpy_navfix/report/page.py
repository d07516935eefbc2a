"""The report: one page that needs no server and no network. Every value is escaped, and every picture embedded."""

import base64
import hashlib
import io
import json
import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import xarray as xr
from satpy import Scene

from satpy_navfix.common.atomic import safe_name, write_text
from satpy_navfix.common.paths import InputNames
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.integration.scenes import readers_of
from satpy_navfix.report.layers import viewer_layers
from satpy_navfix.report.plots import matched_channel, plot_closeups, plot_residuals
from satpy_navfix.results.fix import Fix
from satpy_navfix.results.records import ControlPoint
from satpy_navfix.results.summary import as_html

_PARTS = Path(__file__).parent / "parts"
_VIEWER_SCRIPTS = ("ground.js", "legend.js", "overlays.js", "viewer.js", "gestures.js")
_PICKING_SCRIPTS = (
    "fit.js",
    "doubts.js",
    "history.js",
    "pair_file.js",
    "pair_list.js",
    "command.js",
    "loading.js",
    "pairs.js",
)
FIGURES = {
    "Channels": "The channels that were compared with the map. Pixels are those of the first.",
    "Offset": "How far this channel shows things from where the first one does.",
    "Model": "The form of the correction: one shift, a plane, a curved surface, or the satellite's clock and attitude.",
    "Mean error": "The average step from the given position to the measured one.",
    "Correction": "How far the pixels were moved, as a root mean square (RMS).",
    "Uncertainty": "The error that is left is smaller than this, with a probability of 95 %.",
    "Measured": "Elsewhere the position follows from the model alone.",
    "Scatter": "How far the accepted matches lie from the fit. CE90 is the radius that holds 90 % of them.",
}
# By the start of a term's name. The signs are those of docs/conventions.md.
_TERMS = {
    "clock_jump": "Seconds that are added to the clock after a break.",
    "clock": "Seconds by which the lines were taken later than stated.",
    "roll": "The turn about the direction of flight. 1 mrad is 0.057°.",
    "pitch": "The turn about the axis across the orbit. For a scanner it looks like a clock error.",
    "yaw_steering": "1 if the satellite steers as Metop does, and the geolocation does not.",
    "yaw": "The turn about the vertical.",
    "cross_track": "How far the satellite is to the right of its stated orbit.",
    "height": "How far the satellite is above its stated orbit.",
    "scale": "How much wider the view is, in parts per thousand.",
    "offset": "A shift along the scan, in parts per thousand.",
    "longitude": "How far east the satellite is of its stated place.",
    "latitude": "How far north the satellite is of its stated place.",
}
POINT_COLUMNS = (
    "Row and column give the pixel that shows a feature, and longitude and latitude its true place. The error leads "
    "from there to where the given geolocation put the feature. The residual is what the fit leaves of it. All are in "
    "pixels. The correlation is 1 for a perfect likeness, and the kind names the reference."
)
_PAIR_COLUMN = "The pair is the number in your list above. If the list is empty, load your points to see the numbers."


def write_report(data: Scene | xr.DataArray, fix: Fix, path: str | os.PathLike[str], *, title: str = "") -> None:
    """Write one self-contained HTML page. The title is by default the platform and the time."""
    name = matched_channel(data, fix).attrs.get("reader")
    readers = [one for one in readers_of(data) if one.name == name] if isinstance(data, Scene) else []
    files = [file for reader in readers for file in reader.info.get("filenames", ())]
    save_report(data, fix, path, input_words(str(name or "READER"), {}, files), title)


def input_words(
    reader: str, reader_options: Mapping[str, Any], files: Sequence[Any], names: InputNames | None = None
) -> list[str]:
    """Return the words by which a command opens a scene: from any folder, or with ``names`` from that of the inputs."""

    def typed(value: Any) -> str:
        if isinstance(value, list | dict):
            text = json.dumps(value, default=str)
            return names.within(text) if names else text
        if not (isinstance(value, str | Path) and os.path.exists(value)):  # noqa: PTH110
            return str(value)
        return f"./{names.of(value)}" if names else str(Path(value).absolute())

    settings = (f"--reader-option={key}={typed(value)}" for key, value in reader_options.items())
    return ["-r", reader, *(map(typed, files) if files else ["FILES"]), *settings]


def _for_the_shell(word: str) -> str:
    """Quote a word. The shell is left to fill in the home folder, whose name is the user's."""
    before, home, rest = word.partition(f"{Path.home()}/")
    if not home or not (before == "" or before.endswith("=")):
        return shlex.quote(word)
    return f'{before and shlex.quote(before)}"$HOME"{shlex.quote("/" + rest)}'


def save_report(
    data: Scene | xr.DataArray,
    fix: Fix,
    path: str | os.PathLike[str],
    inputs: Sequence[str],
    title: str = "",
    is_relative: bool = False,
) -> None:
    """Write the page.

    ``inputs`` go into the command that it offers for the operator's points. ``is_relative`` tells that their paths
    start in the folder of the inputs.
    """
    given, title = matched_channel(data, fix), title or str(fix.internals.scene)
    given = given.persist()  # Several pictures show it, and its files may be compressed.
    figures = {} if fix.status == "declined" else {"Close-ups": plot_closeups(given, fix)}
    if any(point.accepted for point in fix.control_points):
        figures["Residuals"] = plot_residuals(fix)
    command = ["satpy-navfix", "correct", *inputs, "--channels", str(given.attrs.get("name")), "--method", "manual"]
    # A scanner's physics carries a few points over the whole swath far better than a plane does.
    command += ["--model", "attitude"] * fix.internals.is_of_a_scanner
    scene = fix.summary.as_json()["scene"]
    # Two scenes may have one platform and one time, as two sectors of a slot do.
    tag = hashlib.sha256(ascii((inputs, scene, given.shape)).encode()).hexdigest()[:4]
    name = safe_name("-".join([scene["platform"] or "scene", re.sub(r"[-:]|\..*", "", scene["start_time"] or ""), tag]))
    layers: dict[str, Any] = viewer_layers(_shown_channels(data, given, fix), fix) | {
        "name": name.lstrip("-"),
        "command": " ".join(map(_for_the_shell, command)),
    }
    # The browser keeps the pairs under this, so every report of a scene finds them, however its files were named.
    layers["identity"] = hashlib.sha256(ascii((scene, layers["views"]["given"]["ground"])).encode()).hexdigest()[:16]
    page = Template((_PARTS / "page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        where="Move the file to the folder of the archive's inputs, and run this there"
        if is_relative
        else "Run this in the download folder",
        status=escape(fix.status),
        verdict=escape(fix.status.capitalize()),
        reason=escape(fix.reason),
        facts=as_html(fix.summary, explain=explanation),
        figures="".join(map(_figure, figures, figures.values())),
        points=_point_table(fix.control_points),
        # A name must not end the script element.
        layers=json.dumps(layers).replace("<", "\\u003c"),
        style=(_PARTS / "page.css").read_text(encoding="utf-8"),
        script="\n".join((_PARTS / name).read_text(encoding="utf-8") for name in _VIEWER_SCRIPTS + _PICKING_SCRIPTS),
    )
    # A file name need not be valid Unicode.
    write_text(path, page.encode("utf-8", "replace").decode())


def _shown_channels(data: Scene | xr.DataArray, first: xr.DataArray, fix: Fix) -> list[xr.DataArray]:
    """Return the matched channels that cover the same ground, and the best thermal and reflective ones of that size."""
    sources, (height, width) = Inventory(data).sources(first), first.attrs["area"].shape
    matched = [one for one in map(sources.find, fix.channels[1:]) if one is not None]
    matched = [one for one in matched if one.attrs["area"].shape[0] * width == one.attrs["area"].shape[1] * height]
    best = [
        one
        for one in (sources.best("thermal"), sources.best("reflective"))
        if one is not None and one.shape == first.shape
    ]
    by_name = {
        one.attrs.get("name"): one for one in (*best, *matched) if one.attrs.get("name") != first.attrs.get("name")
    }
    return [first, *by_name.values()]


def _figure(heading: str, figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<h2>{heading}</h2><img alt="{heading}" src="data:image/png;base64,{encoded}">'


def _point_table(points: Sequence[ControlPoint]) -> str:
    if not points:
        return ""
    header = _cells("th", (name.replace("_", " ") for name in ControlPoint._fields))
    lines, notes = [_cells("td", point) for point in points], POINT_COLUMNS
    if any(point.kind == "manual" for point in points):
        # The page's script fills in the numbers.
        header, notes = f"<th>pair</th>{header}", f"{notes} {_PAIR_COLUMN}"
        lines = [
            (f'<td data-match="{place}"></td>' if point.kind == "manual" else "<td></td>") + line
            for place, (point, line) in enumerate(zip(points, lines, strict=True))
        ]
    rows = "".join(f"<tr>{line}</tr>" for line in (header, *lines))
    return (
        f"<details><summary>All {len(points)} matches, smallest residual first</summary><p>{notes}</p>"
        f'<div class="scroll"><table id="matches">{rows}</table></div></details>'
    )


def _cells(tag: str, cells: Iterable[Any]) -> str:
    texts = (
        f"{cell:.3f}" if isinstance(cell, float) else {True: "yes", False: "no", None: ""}.get(cell, cell)
        for cell in cells
    )
    return "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts)


def explanation(label: str) -> str:
    """Explain a row of the table of results."""
    meaning = next(
        (text for start, text in (FIGURES | _TERMS).items() if label.startswith(start)), "A term of the fit."
    )
    if "_drift" in label:
        return f"The change from the middle line to the last, of this: {meaning}"
    return f"A swing over the orbit, of this: {meaning}" if re.search("_(cos|sin)_", label) else meaning
