"""Each satellite's errors over time, and their statistics, by which Yang et al. assess an imager."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from satpy_navfix.common.platforms import platform_key
from satpy_navfix.results.records import Summary

HEADINGS = {1: "northbound", -1: "southbound", 0: ""}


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


def measured_series(records: Sequence[Summary]) -> dict[str, list[Summary]]:
    """Group the measured scenes by satellite and heading, since a clock error moves the two headings opposite ways."""
    series: dict[str, list[Summary]] = {}
    for title, group in by_satellite(records).items():
        for record in sorted(group, key=lambda record: str(record.start_time)):
            if record.status in ("corrected", "confirmed") and math.isfinite(record.east_km):
                series.setdefault(", ".join(filter(None, (title, HEADINGS[record.heading]))), []).append(record)
    return series


def changes_km(records: Sequence[Summary]) -> list[tuple[float, float]]:
    """Return each scene's change of error east and north since the one before it in its series, or NaN."""
    changes = {
        id(after): (after.east_km - before.east_km, after.north_km - before.north_km)
        for series in measured_series(records).values()
        for before, after in pairwise(series)
    }
    return [changes.get(id(record), (math.nan, math.nan)) for record in records]


@dataclass(frozen=True)
class Figure:
    """One statistic, in km and in pixels."""

    label: str
    km: float
    px: float


def statistics(series: Sequence[Summary]) -> list[Figure]:
    """Return the bias, the scatter and the 95th percentile of some scenes' mean errors, and that of their changes."""
    km = np.array([(record.east_km, record.north_km) for record in series])
    # A history's earlier entries lack the size of a pixel.
    sizes = np.array([record.pixel_km for record in series])
    px = km / np.where(np.isnan(sizes), np.fmin.reduce(sizes), sizes)[:, None]
    in_km, in_px = _statistics(km), _statistics(px)
    return [Figure(label, float(in_km[label]), float(in_px[label])) for label in in_km]


def _statistics(errors: np.ndarray) -> dict[str, np.floating]:
    found = {"Bias east": errors[:, 0].mean(), "Bias north": errors[:, 1].mean()}
    if len(errors) > 1:
        found |= {"Scatter east": errors[:, 0].std(ddof=1), "Scatter north": errors[:, 1].std(ddof=1)}
    found["Error, 95th percentile"] = np.percentile(np.hypot(*errors.T), 95)
    if len(errors) > 1:
        found["Change, 95th percentile"] = np.percentile(np.hypot(*np.diff(errors, axis=0).T), 95)
    return found


def statistics_text(records: Sequence[Summary]) -> str:
    """Return the statistics of every series, for the terminal and for an archive's front page."""
    lines = []
    for title, series in measured_series(records).items():
        first, last = (f"{record.start_time:%Y-%m-%d %H:%M}" for record in (series[0], series[-1]))
        lines.append(f"{title}: " + (f"{len(series)} scenes from {first} to {last}" if len(series) > 1 else first))
        for figure in statistics(series):
            lines.append(f"  {figure.label:24}{figure.km:8.2f} km" + f"{figure.px:8.2f} px" * math.isfinite(figure.px))
    return "\n".join(lines)
