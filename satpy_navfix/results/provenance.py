"""What made a result: the plugin's version, the options and the references."""

import datetime as dt
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from satpy_navfix.common.options import OPTION_NAMES, Options
from satpy_navfix.references.user_files import References

# The version tells which edition of them was used.
_BUILT_IN = ("built-in shoreline (OpenStreetMap)", "built-in elevation (Tilezen)")


def provenance_of(options: Options, references: References) -> dict[str, Any]:
    """Return plain values. A file is given by its name, since its folder says nothing to a product's user."""
    files = [*(dem.path for dem in references.dems), options.basemap, options.chips, options.control_points]
    return {
        "version": plugin_version(),
        "options": {name: _plain(name, getattr(options, name)) for name in OPTION_NAMES},
        "references": [*_BUILT_IN, *(_described(path) for path in files if isinstance(path, Path))],
    }


@cache
def plugin_version() -> str:
    """Return the version that is installed."""
    return version("satpy-navfix")


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, Path):
        return value.name
    if hasattr(value, "shape"):
        return f"an array of {' by '.join(map(str, value.shape))}"
    if name in ("sites", "control_points"):
        return f"{len(value)} given" if value else None
    return dict(value) if name == "hold" else list(value) if isinstance(value, tuple) else value


def _described(path: Path) -> str:
    status = path.stat()
    changed = dt.datetime.fromtimestamp(status.st_mtime, dt.UTC)
    return f"{path.name} ({status.st_size} bytes, {changed:%Y-%m-%dT%H:%M:%SZ})"
