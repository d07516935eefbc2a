"""The records by which an archive's run is resumed."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from satpy_navfix.atomic import safe_name, write_text
from satpy_navfix.options import Options, is_reach_set
from satpy_navfix.results.history import MARKER

Record = dict[str, Any]
_VERSION = 5


class Progress:
    """One record for each finished scene. It holds while the settings and every file that it depends on stay the same.

    Args:
        folder: The folder of all results.
        options: The navigation options.
        reader_options: The reader's arguments.
        others: Any further settings, as text.
    """

    def __init__(self, folder: Path, options: Options, reader_options: Mapping[str, Any], others: str) -> None:
        # A history grows all the time. Its marker changes only if it is made anew.
        named = vars(options) | {"history": options.history and options.history / MARKER}
        paths = [*(value for value in named.values() if isinstance(value, Path)), *_named_files(reader_options)]
        # The default reach and the same number, typed, look alike as text.
        described = _VERSION, options, is_reach_set(options), reader_options, others, _states(paths)
        self._folder, self._settings = folder, ascii(described)

    def fingerprint(self, files: Sequence[str]) -> str:
        """Return a text that changes whenever the settings or some input files do."""
        return hashlib.sha256((self._settings + ascii(_states(list(map(Path, files))))).encode()).hexdigest()

    def finished(self, files: Sequence[str], kind: str = "json") -> Record | None:
        """Return a scene's record of one kind, if it still holds and all of the scene's results are there."""
        try:
            record = json.loads(self._path(files, kind).read_text(encoding="utf-8"))
            is_whole = all((self._folder / path).exists() for path in record.get("written", ()))
            holds = is_whole and record["fingerprint"] == self.fingerprint(files)
            return record | {"files": list(files)} if holds else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def keep(self, record: Record, kind: str = "json") -> None:
        """Store a scene's record. The paths of its files are left out, since the folder may be published."""
        write_text(self._path(record["files"], kind), json.dumps(record | {"files": None}))

    def _path(self, files: Sequence[str], kind: str) -> Path:
        return self._folder / "progress" / f"{scene_name(files)}.{kind}"


def scene_name(files: Sequence[str], title: str | None = None) -> str:
    """Return the name of a scene's results. Without a ``title``, it starts like that of its first file."""
    return f"{safe_name(title or Path(files[0]).stem)[:120]}-{scene_tag(files)}"


def scene_tag(files: Sequence[str]) -> str:
    """Tell apart scenes whose files have one name in different folders."""
    return hashlib.sha256(ascii(files[0]).encode()).hexdigest()[:6]


def _states(paths: Sequence[Path]) -> list[tuple[str, int, int]]:
    return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()]


def _named_files(reader_options: Mapping[str, Any]) -> list[Path]:
    """Return what a reader's arguments may name. Of a folder, that is the files that another argument names, or all."""
    texts = list(_texts(reader_options))
    # pygac's tle_name is a pattern.
    patterns = [re.sub(r"%\(\w+\)s", "*", text) for text in texts]
    # Unlike Path, these take any text, such as a whole orbit.
    paths = [Path(path) for path in map(os.path.expanduser, texts) if os.path.exists(path)]  # noqa: PTH110
    for folder in [path for path in paths if path.is_dir()]:
        every = sorted(folder.iterdir())
        paths += [path for path in every if any(fnmatch(path.name, pattern) for pattern in patterns)] or every
    return paths


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(part)
    elif isinstance(value, str) and value:
        yield value
