"""The store of a station's measurements: a folder with one small file for each scene.

Each file is renamed into place when it is whole, so there is nothing to lock, on any file system. A scene's neighbours
are found by the names in a few days' folders, however many other days there are. A file that cannot be read or written
is logged by its name, and is passed over.
"""

import datetime as dt
import json
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from satpy_navfix.common.atomic import safe_name, write_text
from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.platforms import platform_key
from satpy_navfix.history.entries import Entry, Span, Tle, decode_entry, decode_seam, encode_entry, encode_seam
from satpy_navfix.history.neighbours import Neighbour
from satpy_navfix.history.seams import Seam
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.results.records import POINTING, Parameter, Summary

logger = logging.getLogger("satpy_navfix")
Content = TypeVar("Content")

FORMAT, VERSION = "satpy-navfix history", 1
MARKER = "navfix-history.json"
_OLDEST = dt.timedelta(days=14)
# The nearest scenes are all read. Of the next so many, an even sample shows the daily swing.
_NEAREST, _SAMPLED_FROM, _SAMPLED = 24, 300, 32
# The channels of one scene start less than this far apart.
_SAME_SCENE = dt.timedelta(seconds=15)
# No file of a scanner holds more than an orbit and its overlap with the next.
_LONGEST_SCENE = dt.timedelta(hours=2)
# A satellite's clock may be out by the length of a short granule, but not by that of a whole pass.
_SHORT_GRANULE = dt.timedelta(minutes=4)


class History:
    """An open store. With ``create``, one is made where there is nothing, or an empty folder.

    Attributes:
        is_usable: Whether its marker could be read, or written.

    Raises:
        InputError: If the path holds something else, or a store of a later release.
    """

    def __init__(self, path: Path, create: bool = True) -> None:
        self.path, marker = path, path / MARKER
        try:
            if path.exists() and not path.is_dir():
                raise InputError(f"The history {path} is a file. A history is a folder.")
            # Another process may be making it, and writes the marker before anything else.
            is_empty = all(entry.name.startswith(".") for entry in (path.iterdir() if path.exists() else ()))
            is_marked = marker.exists()
        except OSError as problem:
            logger.error("The history %s cannot be read: %s", path, problem)
            self.is_usable = False
            return
        if not is_marked and not (is_empty and create):
            raise InputError(
                f"{path} is not a history: " + ("it is empty or missing." if is_empty else f"it lacks {MARKER}.")
            )
        is_marked = is_marked or self._write(marker, {"format": FORMAT, "version": VERSION})
        version = self._read(marker, _version) if is_marked else None
        if version not in (None, VERSION):
            raise InputError(f"The history {path} has version {version}; this release reads {VERSION}.")
        self.is_usable = version is not None

    def add(self, scene: SceneIdentity, entry: Entry) -> None:
        """Keep a scene's entry, in place of any earlier one of that scene, even if that had another time."""
        path, is_scanner = self._file(scene, ".json"), bool(entry.other.heading)
        near = self._files_near(scene, _LONGEST_SCENE if is_scanner else _SAME_SCENE, ".json")
        earlier = {file: self._read(file, decode_entry) for _, file in near}
        # A damaged file is left for its owner to look at.
        if (path in earlier and earlier[path] is None) or not self._write(path, encode_entry(entry)):
            return
        for file, other in earlier.items():
            if (
                file != path
                and other
                and (_overlap(other.span, entry.span) or _overlap(other.true_span, entry.true_span))
            ):
                try:
                    file.unlink(missing_ok=True)
                except OSError as problem:
                    logger.error("The history's outdated entry %s cannot be removed: %s", file, problem)

    def neighbours(self, scene: SceneIdentity, tle: Tle, later: bool = False) -> list[Neighbour]:
        """Return some of the scenes before one, and with ``later`` of those after it. It is not among them itself."""
        now = scene.start_time
        assert now is not None
        near = _one_for_each_scene(self._files_near(scene, _OLDEST, ".json", later))
        nearest = sorted((abs(time - now), path) for time, path in near if abs(time - now) > _SAME_SCENE)
        paths = [path for _, path in nearest[: _NEAREST + _SAMPLED_FROM]]
        stride = -(-len(paths[_NEAREST:]) // _SAMPLED) or 1
        entries = (self._read(path, decode_entry) for path in paths[:_NEAREST] + paths[_NEAREST::stride])
        span = now, max(scene.end_time or now, now)
        return [entry.seen_from(now, tle) for entry in entries if entry and not _is_a_run_of(entry, span)]

    def add_seam(self, scene: SceneIdentity, seam: Seam) -> None:
        """Keep where a granule's last line was put."""
        self._write(self._file(scene, ".seam"), encode_seam(seam))

    def seam_before(self, scene: SceneIdentity) -> Seam | None:
        """Return the seam of the last granule before a scene, if there is one."""
        near = self._files_near(scene, _LONGEST_SCENE, ".seam", later=False)
        paths = [path for time, path in near if scene.start_time and scene.start_time - time > _SAME_SCENE]
        return self._read(paths[-1], decode_seam) if paths else None

    def records(self) -> Iterator[Summary]:
        """Yield every scene's summary, by satellite and then by time."""
        for satellite in sorted(path for path in self.path.iterdir() if path.is_dir()):
            for _, path in _one_for_each_scene(_timed_files(sorted(satellite.glob("*/*/")), ".json")):
                if entry := self._read(path, decode_entry):
                    yield _summary_of(entry)

    def state(self, scene: SceneIdentity, reach: dt.timedelta) -> str:
        """Return a text that changes with the entries nearest to a scene, within some time, or an empty one."""
        if not (can_be_kept(scene) and (now := scene.start_time)):
            return ""
        nearest = sorted((abs(time - now), path) for time, path in self._files_near(scene, reach, ".json"))[:_NEAREST]
        return f"{len(nearest)} entries, {sum(path.stat().st_mtime_ns for _, path in nearest)}" if nearest else ""

    def _day(self, scene: SceneIdentity, time: dt.date) -> Path:
        view = [scene.view] if scene.view and scene.view != "nadir" else []
        satellite = safe_name("_".join([platform_key(scene.platform) or "", *sorted(scene.instruments), *view]))
        return self.path / satellite / f"{time:%Y}" / f"{time:%m-%d}"

    def _file(self, scene: SceneIdentity, suffix: str) -> Path:
        assert scene.start_time is not None
        return self._day(scene, scene.start_time) / f"{scene.start_time:%Y%m%dT%H%M%S}{suffix}"

    def _files_near(
        self, scene: SceneIdentity, reach: dt.timedelta, suffix: str, later: bool = True
    ) -> list[tuple[dt.datetime, Path]]:
        """Return, in order, the files within some time before a scene's start, and with ``later`` after it."""
        assert scene.start_time is not None
        first, last = scene.start_time - reach, scene.start_time + reach * later
        days = (first + dt.timedelta(count) for count in range((last.date() - first.date()).days + 1))
        files = _timed_files((self._day(scene, day) for day in days), suffix)
        return [(time, path) for time, path in files if first <= time <= last]

    def _read(self, path: Path, decode: Callable[[Any], Content]) -> Content | None:
        try:
            return decode(json.loads(path.read_bytes()))
        except FileNotFoundError:
            return None  # Another process has just replaced it.
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            RecursionError,
        ) as problem:
            words = "The history's file %s is damaged, and is passed over: %s: %s. Mend or remove it."
            logger.error(words, path, type(problem).__name__, problem)
            return None

    def _write(self, path: Path, content: dict[str, Any]) -> bool:
        try:
            write_text(path, json.dumps(content, allow_nan=False) + "\n")
        except OSError as problem:
            logger.error("The history's file %s cannot be written: %s", path, problem)
            return False
        return True


def can_be_kept(scene: SceneIdentity) -> bool:
    """Tell whether a scene says enough of itself to have a place in a history."""
    return bool(platform_key(scene.platform) and scene.start_time)


def _version(marker: dict[str, Any]) -> Any:
    if marker["format"] != FORMAT:
        raise ValueError(f"the format is {marker['format']!r}")
    return marker["version"]


def _summary_of(entry: Entry) -> Summary:
    """The entry of a shifted grid from before version 0.3 has its pointing only among the lasting terms."""
    found = entry.other.measurement
    terms = map(Parameter, found.names, found.values.tolist(), np.sqrt(np.diag(found.covariance)).tolist())
    pointing = tuple(term for term in terms if term.name in POINTING)
    return replace(entry.summary, parameters=entry.summary.parameters or pointing)


def _overlap(first: Span, second: Span) -> bool:
    """Tell whether two spans start together, or have most of the shorter one in common."""
    common = min(first[1], second[1]) - max(first[0], second[0])
    return abs(first[0] - second[0]) <= _SAME_SCENE or 2 * common > min(end - start for start, end in (first, second))


def _is_a_run_of(entry: Entry, span: Span) -> bool:
    """Tell whether an entry is of a pass's own data, run with another time. The granule before or after it is not."""
    adjoins = min(abs(entry.span[1] - span[0]), abs(entry.span[0] - span[1])) <= _SAME_SCENE
    if not entry.other.heading or (adjoins and span[1] - span[0] < _SHORT_GRANULE):
        return False
    return _overlap(entry.span, span) or _overlap(entry.true_span, span)


def _timed_files(folders: Iterable[Path], suffix: str) -> Iterator[tuple[dt.datetime, Path]]:
    for path in (path for folder in folders for path in sorted(folder.glob(f"[0-9]*T*{suffix}"))):
        if time := utc(path.stem):
            yield time, path


def _one_for_each_scene(files: Iterable[tuple[dt.datetime, Path]]) -> Iterator[tuple[dt.datetime, Path]]:
    """Of several files that start together, the first stands for the scene."""
    last = dt.datetime.min
    for time, path in files:
        if time - last > _SAME_SCENE:
            yield (last := time), path
