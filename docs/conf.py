"""Build the manual from the same Markdown that is read in the repository."""

import re
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]

project, release = "satpy-navfix", installed_version("satpy-navfix")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "sphinx_rtd_theme", False
myst_enable_extensions, myst_fence_as_directive, myst_heading_anchors = ["dollarmath"], ["math"], 3
autodoc_member_order, autodoc_typehints, napoleon_use_ivar = "bysource", "description", True


def _for_sphinx(_app: Any, _name: str, source: list[str]) -> None:
    """Insert the pages of the repository's top folder. Links to its other files become plain names."""

    def top_page(match: re.Match[str]) -> str:
        text = re.sub(r"\]\((?!http|docs/|#)", "](../", (ROOT / match[1]).read_text(encoding="utf-8"))
        return text.replace("](docs/", "](")

    text = re.sub(r"^See \[(\w+\.md)\]\(\.\./\1\)\.$", top_page, source[0], flags=re.MULTILINE)
    text = re.sub(r"\]\(\.\./(CHANGELOG|CONTRIBUTING)\.md", lambda match: f"]({match[1].lower()}.md", text)
    source[0] = re.sub(r"\[([^\]]+)\]\(\.\./[^)]*\)", r"\1", text)


def setup(app: Any) -> None:
    """Register with Sphinx."""
    app.connect("source-read", _for_sphinx)
