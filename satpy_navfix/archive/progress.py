"""The records by which an archive's run is resumed."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from satpy_navfix.common.atomic import safe_name, write_text
from satpy_navfix.common.options import Options, is_reach_set
from satpy_navfix.history.store import MARKER
from satpy_navfix.products.granules import Outline
from satpy_navfix.products.listing import Files, scene_tag
from satpy_navfix.results.records import Summary

_VERSION = 7
# What a record that is missing, stale or damaged raises. Its scene is then done again.
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError)


@dataclass(frozen=True)
class SceneRecord:
    """What became of one scene of an archive.

    Attributes:
        files: Its input files. There are none if they have been deleted since.
        summary: Its verdict and figures.
        written: Its results, by their paths within the folder of all results.
        unread: The files that its reader left out.
        name: That of its first file, or of its folder if it is a station's pass.
    """

    files: tuple[str, ...]
    summary: Summary
    written: tuple[Path, ...] = ()
    unread: tuple[str, ...] = ()
    name: str = ""


@dataclass(frozen=True)
class Finished:
    """A scene's ``record``, the fingerprint of the whole pass that it was measured in, and the history's state then."""

    record: SceneRecord
    pass_fingerprint: str = ""
    history_state: str = ""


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

    def finished(self, files: Files) -> Finished | None:
        """Return what is stored of a scene, if it still holds and all of the scene's results are there."""
        with suppress(*_DAMAGE):
            stored = self._read(files, "json")
            if record := self._record(files, stored):
                return Finished(record, stored["pass"], stored["history"])
        return None

    def others(self, scenes: Iterable[Files]) -> Iterator[SceneRecord]:
        """Yield the records, newest first, of all other scenes that have results. Their inputs may be deleted."""
        paths = set((self._folder / "progress").glob("*.json")) - {self._path(files, "json") for files in scenes}
        for path in sorted(paths, key=lambda path: -path.stat().st_mtime_ns):
            with suppress(*_DAMAGE):
                if (record := self._record((), json.loads(path.read_bytes()))) and record.written:
                    yield replace(record, name=record.name or path.stem)

    def _record(self, files: Files, stored: Mapping[str, Any]) -> SceneRecord | None:
        written = tuple(map(Path, stored["written"]))
        if not all((self._folder / path).exists() for path in written):
            return None
        return SceneRecord(files, Summary.from_json(stored), written, tuple(stored["unread"]), stored.get("name", ""))

    def keep(self, finished: Finished, fingerprint: str) -> None:
        """Store a scene's record. The paths of its files are left out, since the folder may be published."""
        record = finished.record
        stored = record.summary.as_json() | {
            "pass": finished.pass_fingerprint,
            "history": finished.history_state,
            "unread": record.unread,
            "name": record.name,
            "written": list(map(str, record.written)),
        }
        write_text(self._path(record.files, "json"), json.dumps(stored | {"fingerprint": fingerprint}))

    def outlines(self, scenes: Iterable[Files]) -> dict[Files, Outline | None]:
        """Return those of some scenes' outlines that are stored, and still hold."""
        known = {}
        for files in scenes:
            with suppress(*_DAMAGE):
                stored = self._read(files, "outline")["outline"]
                known[files] = stored and Outline(**stored)
        return known

    def keep_outline(self, files: Files, outline: Outline | None, fingerprint: str) -> None:
        """Store a scene's outline, so that a later run need not open it."""
        stored = {"fingerprint": fingerprint, "outline": outline and asdict(outline)}
        write_text(self._path(files, "outline"), json.dumps(stored))

    def _read(self, files: Files, kind: str) -> Any:
        stored = json.loads(self._path(files, kind).read_text(encoding="utf-8"))
        if stored["fingerprint"] != self.fingerprint(files):
            raise ValueError("the settings or the files have changed")
        return stored

    def _path(self, files: Files, kind: str) -> Path:
        return self._folder / "progress" / f"{result_name(Path(files[0]).stem, files)}.{kind}"


def result_name(title: str, files: Files) -> str:
    """Return the name that a scene's results share."""
    return f"{safe_name(title)[:120]}-{scene_tag(files)}"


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
