"""The front page of an archive's results: the counts, the errors over time, and each scene with its files."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from satpy_navfix.archive.progress import SceneRecord
from satpy_navfix.common.atomic import write_text
from satpy_navfix.monitor.series import statistics_text

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 1.5em; }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); gap: 1.5em; }
article { overflow-wrap: anywhere; }
img { max-width: 100%; }
pre { overflow-x: auto; }
article img { width: 100%; height: 220px; object-fit: contain; background: #222; }
article h2 { font-size: 1em; margin: 0.3em 0; }
p { margin: 0.3em 0; }
.declined, .failed { color: #b00020; }
"""
_STATUSES = ("corrected", "confirmed", "predicted", "declined", "failed", "waiting")
_LINK_TEXTS = {"reports": "Report", "fixes": "Fix"}


def counted(records: Sequence[SceneRecord], always: Sequence[str] = ()) -> str:
    """Say how many scenes have each verdict that occurs, or is among those named ``always``."""
    counts = Counter(record.summary.status for record in records)
    return ", ".join(f"{counts[status]} {status}" for status in _STATUSES if counts[status] or status in always)


def write_index(records: Sequence[SceneRecord], path: Path) -> None:
    """Write one page for some scenes' records, the newest first. The paths in them are relative to the page."""
    # One that waits is the newest of all, and one that failed has no time.
    ordered = sorted(
        records, key=lambda one: (one.summary.status == "waiting", one.summary.start_time or dt.datetime.min, one.name)
    )
    has_plot = path.with_name("summary.png").exists()
    page = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Navigated scenes</title><style>{_STYLE}</style>
<h1>Navigated scenes</h1><p>{counted(records)}. <a href="summary.csv">summary.csv</a> has their figures.
The <a href="#errors">errors over time</a> follow the scenes.</p>
<main>{"".join(map(_card, reversed(ordered)))}</main>
<h2 id="errors">Errors of the given geolocation</h2>
{'<img src="summary.png" alt="The errors of each satellite over time">' * has_plot}
<pre>{escape(statistics_text([record.summary for record in records]))}</pre></html>
"""
    write_text(path, page.encode("utf-8", "replace").decode())


def _card(record: SceneRecord) -> str:
    summary, status, pictures, links = record.summary, record.summary.status, [], []
    time = f"{summary.start_time:%Y-%m-%d %H:%M:%S}" if summary.start_time else ""
    title, scene = escape(record.name), escape(f"{summary.platform or ''} {time}".strip())
    for written in record.written:
        address, kind = quote(written.as_posix(), errors="replace"), written.parts[0]
        if kind == "thumbnails":
            pictures.append(f'<img src="{address}" alt="{title}" loading="lazy">')
        elif written.suffix not in (".pgw", ".xml"):
            links.append(f'<a href="{address}">{escape(_LINK_TEXTS.get(kind, written.name))}</a>')
    return (
        f"\n<article>{''.join(pictures)}<h2>{title}</h2><p>{scene}</p>"
        f'<p><strong class="{status}">{status}</strong>: {escape(summary.reason)}</p>'
        f"<p>{' · '.join(links)}</p></article>"
    )
