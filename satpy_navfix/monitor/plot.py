"""The plot of the table: each satellite's errors against time, and against the time of day as Yang et al. do."""

import datetime as dt
from collections.abc import Sequence
from itertools import cycle, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satpy_navfix.common.atomic import atomic_path
from satpy_navfix.monitor.series import by_satellite
from satpy_navfix.monitor.table import table_rows
from satpy_navfix.report.plots import new_figure
from satpy_navfix.results.records import ATTITUDE, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
_PANELS = {
    "ground (km)": ("east_km", "north_km"),
    "change (km)": ("east_change_km", "north_change_km"),
    "clock (s)": ATTITUDE[:1],
    "attitude (mrad)": ATTITUDE[1:],
}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933")
_MARKERS = {"": "o", "northbound": "^", "southbound": "v"}
_MOST_SATELLITES = 30


def plot_series(records: Sequence[Summary]) -> "Figure":
    """Return the figure. Its error bars hold 95 %."""
    groups = sorted(sorted(by_satellite(records).items(), key=lambda item: -len(item[1]))[:_MOST_SATELLITES])
    tables = {title: table_rows(group) for title, group in groups}
    layout = [(title, *panel) for title, rows in tables.items() for panel in _panels(rows).items()]
    figure = new_figure(12, 0.6 + 2.1 * len(layout))
    axes = figure.subplots(len(layout), 2, squeeze=False, width_ratios=[2, 1], sharey="row") if layout else ()
    firsts: dict[str, Any] = {}
    for (title, label, names), panels in zip(layout, axes, strict=True):
        if firsts.setdefault(title, panels[0]) is panels[0]:
            panels[0].set_title(title, loc="left", fontweight="bold", parse_math=False)
        else:
            panels[0].sharex(firsts[title])
        _draw(panels, tables[title], names)
        panels[0].set_ylabel(label)
    return figure


def write_plot(records: Sequence[Summary], path: Path) -> None:
    """Save that plot as a PNG file."""
    figure = plot_series(records)
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=90)


def _panels(rows: list[Row]) -> dict[str, Sequence[str]]:
    """Return the columns of each panel. The first is there even if every scene is declined."""
    known = {name for row in rows for name in row}
    offsets = sorted(name for name in known - {"channel_offsets"} if name.startswith("channel_"))
    panels = enumerate((_PANELS | {"channel offset (px)": offsets}).items())
    return {label: names for place, (label, names) in panels if not place or known.intersection(names)}


def _error_bar(row: Row, name: str) -> float:
    return row.get("uncertainty_km", 0) if name in ("east_km", "north_km") else 2 * row.get(f"{name}_sigma", 0)


def _places(rows: list[Row]) -> tuple[list[Any], list[Any]]:
    times = [dt.datetime.fromisoformat(row["start_time"]) for row in rows]
    return times, [time.hour + time.minute / 60 for time in times]


def _draw(panels: Any, rows: list[Row], names: Sequence[str]) -> None:
    from matplotlib.dates import ConciseDateFormatter

    for (name, colour), (heading, marker), is_predicted in product(
        zip(names, cycle(_COLOURS)), _MARKERS.items(), (False, True)
    ):
        own = [row for row in rows if name in row and row["heading"] == heading]
        if chosen := [row for row in own if (row["status"] == "predicted") == is_predicted]:
            values, bars = [row[name] for row in chosen], [_error_bar(row, name) for row in chosen]
            subject = name.replace("_", " ") if name.startswith("channel_") else name.partition("_")[0]
            label = ", ".join(filter(None, (subject, heading, "predicted" * is_predicted)))
            style = {"color": colour, "fillstyle": "none" if is_predicted else "full", "label": label}
            for panel, places in zip(panels, _places(chosen), strict=True):
                panel.errorbar(places, values, bars, fmt=marker, markersize=4, elinewidth=0.6, **style)
    # A declined scene has a time and no value.
    declined = [row for row in rows if row["status"] == "declined"]
    for panel, places in zip(panels, _places(declined), strict=True):
        if declined:
            floor = panel.get_xaxis_transform()
            panel.plot(places, [0.03] * len(places), "|", transform=floor, color="#777777", label="declined")
        panel.grid(alpha=0.3)
    panels[0].xaxis.set_major_formatter(ConciseDateFormatter(panels[0].xaxis.get_major_locator()))
    panels[1].set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour (UTC)")
    if panels[1].lines:
        for text in panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8).get_texts():
            text.set_parse_math(False)
