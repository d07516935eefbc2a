"""The table and the plot of many scenes' errors, for an archive run and for a history."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satpy_navfix.results.records import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from satpy_navfix.common.atomic import atomic_path, write_text
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.report.plots import new_figure

_FIGURES = ("model", "correction_km", "correction_px", "uncertainty_km", "control_points", "rms_px")
_MEAN = ("east_km", "north_km")
# New columns go last, so that the others keep their places.
_LATER = (*_MEAN, "ce90_km", "measured_share")
_ATTITUDE = ("clock_s", "roll_mrad", "pitch_mrad", "yaw_mrad")
_PANELS = {"ground (km)": _MEAN, "clock (s)": _ATTITUDE[:1], "attitude (mrad)": _ATTITUDE[1:]}
_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_MOST_SATELLITES = 30


def write_table(records: Sequence[Summary], path: Path, files: Sequence[str] = ()) -> None:
    """Write one CSV row for each scene. ``files`` names the first file of each, if they are known."""
    listed = {term.name for record in records for term in record.parameters}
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
    for record, file in zip(records, files or [""] * len(records), strict=True):
        terms = {term.name: term.value for term in record.parameters}
        sigmas = {term.name: term.sigma for term in record.parameters}
        offsets = list(record.channel_offsets.items())
        figures = {} if record.status in ("declined", "failed") else record.as_json()
        table.writerow(
            map(
                _cell,
                [
                    record.start_time and record.start_time.isoformat(),
                    record.platform,
                    record.status,
                    *map(figures.get, _FIGURES),
                    *map(terms.get, _ATTITUDE),
                    record.reason,
                    Path(file).name,
                    " ".join(record.instruments),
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


def by_satellite(records: Sequence[Summary]) -> dict[str, list[Summary]]:
    """Group the scenes that have a time by platform and instrument, under the first spelling of each."""
    titles: dict[tuple[str | None, ...], str] = {}
    groups: dict[str, list[Summary]] = {}
    for record in records:
        if record.start_time:
            title = " ".join([record.platform or "unnamed platform", *record.instruments])
            title = titles.setdefault((platform_key(record.platform), *record.instruments), title)
            groups.setdefault(title, []).append(record)
    return groups


def plot_series(records: Sequence[Summary]) -> "Figure":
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


def write_plot(records: Sequence[Summary], path: Path) -> None:
    """Save that plot as a PNG file."""
    figure = plot_series(records)
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=90)


def _figures(record: Summary) -> dict[str, float]:
    terms = {term.name: term.value for term in record.parameters}
    return terms | {name: km for name in _MEAN if math.isfinite(km := getattr(record, name))}


def _draw(panels: Any, records: list[Summary], names: Sequence[str]) -> None:
    from matplotlib.dates import ConciseDateFormatter

    def plot(chosen: list[Summary], values: list[float], on_floor: bool = False, **style: Any) -> None:
        times = [record.start_time for record in chosen if record.start_time]
        for panel, places in zip(panels, (times, [time.hour + time.minute / 60 for time in times]), strict=True):
            if chosen:
                transform = panel.get_xaxis_transform() if on_floor else panel.transData
                panel.plot(places, values, linestyle="", transform=transform, **style)

    for name, colour in zip(names, _COLOURS, strict=False):
        for is_predicted in (False, True):
            chosen = [one for one in records if name in _figures(one) and (one.status == "predicted") == is_predicted]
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
    declined = [record for record in records if record.status == "declined"]
    plot(declined, [0.03] * len(declined), on_floor=True, marker="|", color="#777777", label="declined")
    panels[0].xaxis.set_major_formatter(ConciseDateFormatter(panels[0].xaxis.get_major_locator()))
    panels[1].set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour (UTC)")
    for panel in panels:
        panel.grid(alpha=0.3)
    if panels[1].lines:
        panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
