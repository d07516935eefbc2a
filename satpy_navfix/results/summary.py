"""A fix's figures in words, for the terminal, a notebook and the report."""

from collections.abc import Callable
from html import escape
from math import isfinite

from satpy_navfix.results.records import Summary


def summary_rows(summary: Summary) -> list[tuple[str, str]]:
    """Return the figures as labels and text."""
    rows = [("Channels", ", ".join(summary.channels) or "none")]
    for name, (down, right) in list(summary.channel_offsets.items())[1:]:
        rows.append((f"Offset of {name}", f"{down:+.2f} rows and {right:+.2f} columns from {summary.channels[0]}"))
    if summary.status == "declined":
        return rows
    rows.append(("Model", summary.model))
    if isfinite(summary.east_km):
        east, north = _way(summary.east_km, "east", "west"), _way(summary.north_km, "north", "south")
        rows.append(("Mean error", f"the true place is {east} and {north} of the given one"))
    correction = f"{summary.correction_km:.2f} km ({summary.correction_px:.2f} px) RMS"
    rows.append(("Correction", "none" if summary.status == "confirmed" else correction))
    rows.append(("Uncertainty", f"{summary.uncertainty_km:.2f} km (95 % bound on the RMS error)"))
    if isfinite(summary.measured_share):
        rows.append(("Measured", f"{100 * summary.measured_share:.0f} % of the pixels lie near a control point"))
    if isfinite(summary.rms_px):
        ce90 = "" if not isfinite(summary.ce90_km) else f"{summary.ce90_km:.2f} km CE90, "
        rows.append(("Scatter", f"{ce90}{summary.rms_px:.2f} px RMS, of {summary.control_points} control points"))
    return rows + [(term.name, f"{term.value:+.3f} ± {term.sigma:.3f}") for term in summary.parameters]


def as_text(title: str, summary: Summary) -> str:
    """Return the verdict, and a table below it."""
    rows = (f"  {label:22}{text}" for label, text in summary_rows(summary))
    return "\n".join([f"{title}: {summary.status}: {summary.reason}", *rows])


def as_html(summary: Summary, caption: str = "", explain: Callable[[str], str] | None = None) -> str:
    """Return the table in HTML. ``explain`` gives a note for each label."""
    rows = (
        f'<tr><th scope="row">{escape(label)}</th><td style="text-align:left">{escape(text)}'
        + (f"<small>{escape(explain(label))}</small>" if explain else "")
        + "</td></tr>"
        for label, text in summary_rows(summary)
    )
    return "<table>" + f"<caption>{escape(caption)}</caption>" * bool(caption) + "".join(rows) + "</table>"


def _way(km: float, positive: str, negative: str) -> str:
    return f"{abs(km):.2f} km {negative if km < 0 else positive}"
