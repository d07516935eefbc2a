"""The front page of an archive's results: each scene's thumbnail and verdict, and links to its files."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from satpy_navfix.archive.progress import SceneRecord
from satpy_navfix.common.atomic import write_text

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 1.5em; }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); gap: 1.5em; }
article { overflow-wrap: anywhere; }
img { width: 100%; height: 220px; object-fit: contain; background: #222; }
h2 { font-size: 1em; margin: 0.3em 0; }
p { margin: 0.3em 0; }
.declined, .failed { color: #b00020; }
"""
_LINK_TEXTS = {"reports": "Report", "fixes": "Fix"}


def write_index(records: Sequence[SceneRecord], path: Path) -> None:
    """Write one page for some scenes' records, in their order. The paths in them are relative to the page."""
    page = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Navigated scenes</title><style>{_STYLE}</style>
<h1>Navigated scenes</h1><p>{len(records)} scenes. <a href="summary.csv">summary.csv</a> has their figures.</p>
<main>{"".join(map(_card, records))}</main></html>
"""
    write_text(path, page.encode("utf-8", "replace").decode())


def _card(record: SceneRecord) -> str:
    summary, status, pictures, links = record.summary, record.summary.status, [], []
    time = f"{summary.start_time:%Y-%m-%d %H:%M:%S}" if summary.start_time else ""
    title = escape(f"{summary.platform or ''} {time}".strip() or record.files[0])
    for written in record.written:
        address, kind = quote(written.as_posix(), errors="replace"), written.parts[0]
        if kind == "thumbnails":
            pictures.append(f'<img src="{address}" alt="{title}" loading="lazy">')
        elif written.suffix not in (".pgw", ".xml"):
            links.append(f'<a href="{address}">{escape(_LINK_TEXTS.get(kind, written.name))}</a>')
    return (
        f"\n<article>{''.join(pictures)}<h2>{title}</h2>"
        f'<p><strong class="{status}">{status}</strong>: {escape(summary.reason)}</p>'
        f"<p>{' · '.join(links)}</p></article>"
    )
