"""The table and the plot of many scenes' errors, for an archive run and for a history."""

import csv
import datetime as dt
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from satpy_navfix.atomic import atomic_path, write_text
from satpy_navfix.platforms import platform_key
from satpy_navfix.report.plots import new_figure

_FIGURES = ("model", "correction_km", "correction_px", "uncertainty_km", "control_points", "rms_px")
_MEAN = ("east_km", "north_km")
# New columns go last, so that the others keep their places.
_LATER = (*_MEAN, "ce90_km", "measured_share")
_ATTITUDE = ("clock_s", "roll_mrad", "pitch_mrad", "yaw_mrad")
_PANELS = {"ground (km)": _MEAN, "clock (s)": _ATTITUDE[:1], "attitude (mrad)": _ATTITUDE[1:]}
_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_MOST_SATELLITES = 30


def write_table(records: Sequence[dict[str, Any]], path: Path) -> None:
    """Write one CSV row for each scene."""
    listed = {term["name"] for record in records for term in record.get("parameters", ())}
    # A scene has a jump for each of its breaks, which no one column can hold.
    further = sorted(listed - {*_ATTITUDE, *_MEAN, "clock_jump_s"})
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(
        [
            "start_time",
            "platform",
            "status",
            *_FIGURES,
            *_ATTITUDE,
            "reason",
            "file",
            "instrument",
            *_LATER,
            "channel_offsets",
            *(f"{name}_sigma" for name in _ATTITUDE),
            *(name + part for name in further for part in ("", "_sigma")),
        ]
    )
    for record in records:
        terms = {term["name"]: term["value"] for term in record.get("parameters", ())}
        sigmas = {term["name"]: term["sigma"] for term in record.get("parameters", ())}
        offsets = list(record.get("channel_offsets", {}).items())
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
                    Path(record.get("files", [""])[0]).name,
                    " ".join(record["scene"].get("instruments", ())),
                    *map(figures.get, _LATER),
                    "; ".join(f"{name}: {rows:+.2f} {cols:+.2f}" for name, (rows, cols) in offsets[1:]) or None,
                    *map(sigmas.get, _ATTITUDE),
                    *(part.get(name) for name in further for part in (terms, sigmas)),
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


def by_satellite(records: Sequence[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Group the scenes that have a time by platform and instrument, under the first spelling of each."""
    titles: dict[tuple[str | None, ...], str] = {}
    groups: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        if (scene := record["scene"]).get("start_time"):
            title = " ".join([scene["platform"] or "unnamed platform", *scene["instruments"]])
            title = titles.setdefault((platform_key(scene["platform"]), *scene["instruments"]), title)
            groups.setdefault(title, []).append(record)
    return groups


def plot_series(records: Sequence[dict[str, Any]]) -> "Figure":
    """Plot each satellite's error against time, and against the time of day as Yang et al. do."""
    groups = dict(sorted(by_satellite(records).items(), key=lambda item: -len(item[1]))[:_MOST_SATELLITES])
    rows = [
        (title, label)
        for title in sorted(groups)
        for label, names in _PANELS.items()
        if names is _MEAN or any(name in _figures(record) for record in groups[title] for name in names)
    ]
    figure = new_figure(12, 0.6 + 2.1 * len(rows))
    for (title, label), panels in zip(
        rows,
        figure.subplots(len(rows), 2, squeeze=False, width_ratios=[2, 1], sharey="row") if rows else (),
        strict=True,
    ):
        _draw(panels, groups[title], _PANELS[label])
        panels[0].set_ylabel(label)
        if _PANELS[label] is _MEAN:
            panels[0].set_title(title, loc="left", fontweight="bold", parse_math=False)
    return figure


def write_plot(records: Sequence[dict[str, Any]], path: Path) -> None:
    """Save that plot as a PNG file."""
    figure = plot_series(records)
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=90)


def _figures(record: dict[str, Any]) -> dict[str, float]:
    terms = {term["name"]: term["value"] for term in record.get("parameters", ())}
    return terms | {name: record[name] for name in _MEAN if record.get(name) is not None}


def _draw(panels: Any, records: list[dict[str, Any]], names: Sequence[str]) -> None:
    from matplotlib.dates import ConciseDateFormatter

    def plot(chosen: list[dict[str, Any]], values: list[float], on_floor: bool = False, **style: Any) -> None:
        times = [dt.datetime.fromisoformat(record["scene"]["start_time"]) for record in chosen]
        for panel, places in zip(panels, (times, [time.hour + time.minute / 60 for time in times]), strict=True):
            if chosen:
                transform = panel.get_xaxis_transform() if on_floor else panel.transData
                panel.plot(places, values, linestyle="", transform=transform, **style)

    for name, colour in zip(names, _COLOURS, strict=False):
        for is_predicted in (False, True):
            chosen = [
                one for one in records if name in _figures(one) and (one["status"] == "predicted") == is_predicted
            ]
            label = name.rpartition("_")[0] + ", predicted" * is_predicted
            fill = "none" if is_predicted else "full"
            plot(
                chosen,
                [_figures(one)[name] for one in chosen],
                marker="o",
                markersize=4,
                color=colour,
                fillstyle=fill,
                label=label,
            )
    # A declined scene has a time and no value.
    declined = [record for record in records if record["status"] == "declined"]
    plot(declined, [0.03] * len(declined), on_floor=True, marker="|", color="#777777", label="declined")
    panels[0].xaxis.set_major_formatter(ConciseDateFormatter(panels[0].xaxis.get_major_locator()))
    panels[1].set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour (UTC)")
    for panel in panels:
        panel.grid(alpha=0.3)
    if panels[1].lines:
        panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
