"""The HTML of a report. Every value is escaped, and every picture is embedded."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 70rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem } img { max-width: 100% }
.verdict { padding: .7rem 1rem; border-left: .4rem solid #1a7f4b; background: #edf7f1 }
.confirmed, .predicted { border-color: #1c6bb0; background: #edf3fa }
.declined { border-color: #b3541e; background: #fcf1e8 }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .9rem .2rem 0; text-align: left; border-bottom: 1px solid #dde2e8; overflow-wrap: normal }
summary { cursor: pointer; margin-top: 2rem; font-weight: 600 }
"""


def summary_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a fix's figures as labels and text."""
    rows = [("Channels", ", ".join(summary["channels"]) or "none")]
    if summary["status"] != "declined":
        rows += [
            ("Model", summary["model"]),
            ("Correction", f"{summary['correction_km']:.2f} km ({summary['correction_px']:.2f} px) RMS"),
            ("Uncertainty", f"{summary['uncertainty_km']:.2f} km (95 % bound on the RMS error)"),
        ]
    if summary["east_km"] is not None:
        rows.append(
            ("Mean error", f"the ground lies {summary['east_km']:+.2f} km east and {summary['north_km']:+.2f} km north")
        )
    if summary["rms_px"] is not None:
        rows.append(("Residual", f"{summary['rms_px']:.2f} px RMS"))
    return rows + [(term["name"], f"{term['value']:+.3f} ± {term['sigma']:.3f}") for term in summary["parameters"]]


def report_page(
    title: str, summary: Mapping[str, Any], figures: Mapping[str, Any], points: Sequence[Mapping[str, Any]]
) -> str:
    """Return the page."""
    status = escape(summary["status"])
    facts = "".join(
        f'<tr><th scope="row">{escape(label)}</th><td>{escape(text)}</td></tr>' for label, text in summary_rows(summary)
    )
    body = [
        f"<h1>{escape(title)}</h1>",
        f'<p class="verdict {status}"><strong>{status.capitalize()}:</strong> {escape(summary["reason"])}.</p>',
        f"<table>{facts}</table>",
    ]
    for heading, figure in figures.items():
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=95)
        body.append(
            f'<h2>{escape(heading)}</h2><img alt="{escape(heading)}" '
            f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        )
    if points:
        table = _row("th", (name.replace("_", " ") for name in points[0])) + "".join(
            _row("td", point.values()) for point in points
        )
        body.append(
            f"<details><summary>All {len(points)} control points, smallest residual first</summary>"
            f'<div class="scroll"><table>{table}</table></div></details>'
        )
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Navigation of {escape(title)}</title><style>{_STYLE}</style>"
        + "\n".join(body)
        + "<p><small>Shoreline © OpenStreetMap contributors.</small></p></html>\n"
    )
    # A file name need not be valid Unicode.
    return page.encode("utf-8", "replace").decode()


def _row(tag: str, cells: Iterable[Any]) -> str:
    texts = (
        f"{cell:.3f}" if isinstance(cell, float) else {True: "yes", False: "no", None: ""}.get(cell, cell)
        for cell in cells
    )
    return "<tr>" + "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts) + "</tr>"
