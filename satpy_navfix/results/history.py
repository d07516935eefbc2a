"""The store of a station's measurements: a folder with one small file for each scene.

Each file is renamed into place when it is whole, so there is nothing to lock, on any file system. A scene's neighbours
are found by the names in a few days' folders, however many other days there are.
"""

import datetime as dt
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from satpy_navfix.atomic import safe_name, write_text
from satpy_navfix.errors import InputError
from satpy_navfix.fitting.forecast import Neighbour
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.geometry.orbit import seconds_ahead
from satpy_navfix.intake.identity import SceneIdentity
from satpy_navfix.platforms import platform_key

FORMAT, VERSION = "satpy-navfix history", 1
MARKER, _NAME = "navfix-history.json", "%Y%m%dT%H%M%S.json"
_DAYS = 14
# The nearest scenes are all read. Of the next so many, an even sample shows the daily swing.
_NEAREST, _SAMPLED_FROM, _SAMPLED = 24, 300, 32
# The channels of one scene start less than this far apart.
_SAME_SCENE = dt.timedelta(seconds=15)
Tle = tuple[str, str] | None


class History:
    """An open store. With ``create``, one is made where there is nothing, or an empty folder."""

    def __init__(self, path: Path, create: bool = True) -> None:
        self.path, self.marker = path, path / MARKER
        if path.exists() and not path.is_dir():
            raise InputError(f"The history {path} is a file. A history is a folder.")
        # Another process may be making it, and writes the marker before anything else.
        is_empty = all(entry.name.startswith(".") for entry in (path.iterdir() if path.exists() else ()))
        if is_empty and create:
            self._write(self.marker, {"format": FORMAT, "version": VERSION})
        elif not self.marker.exists():
            raise InputError(
                f"{path} is not a history: " + ("it is empty or missing." if is_empty else f"it lacks {MARKER}.")
            )
        with self._read(self.marker) as marker:
            if marker["format"] != FORMAT:
                raise ValueError(f"the format is {marker['format']!r}")
            version = marker["version"]
        if version != VERSION:
            raise InputError(f"The history {path} has version {version}; this release reads {VERSION}.")

    def add(
        self, scene: SceneIdentity, summary: dict[str, Any], measurement: Measurement, heading: float, tle: Tle
    ) -> None:
        """Keep a scene's measurement, in place of any earlier one of that scene."""
        assert scene.start_time is not None
        path = self._day(scene, scene.start_time) / scene.start_time.strftime(_NAME)
        if path.exists():
            self._neighbour(path, scene.start_time, None)
        stored = {
            "terms": measurement.names,
            "values": measurement.values.tolist(),
            "covariance": measurement.covariance.tolist(),
            "fleeting_px": measurement.transient_px,
        }
        self._write(path, {**summary, "measurement": stored, "heading": heading, "tle": tle})

    def neighbours(self, scene: SceneIdentity, tle: Tle, later: bool = False) -> list[Neighbour]:
        """Return some of the scenes before one, and with ``later`` of those after it. It is not among them itself."""
        now, kept = scene.start_time, []
        assert now is not None
        folders = (self._day(scene, now + dt.timedelta(days)) for days in range(-_DAYS, _DAYS * later + 1))
        for time, path in _scenes_in(folders):
            if abs(time - now) > _SAME_SCENE and (later or time < now):
                kept.append((abs(time - now), path))
        paths = [path for _, path in sorted(kept)[: _NEAREST + _SAMPLED_FROM]]
        stride = -(-len(paths[_NEAREST:]) // _SAMPLED) or 1
        return [self._neighbour(path, now, tle) for path in paths[:_NEAREST] + paths[_NEAREST::stride]]

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield every scene's summary, by satellite and then by time, with its lasting terms as ``parameters``."""
        for satellite in sorted(path for path in self.path.iterdir() if path.is_dir()):
            for _, path in _scenes_in(iter(sorted(satellite.glob("*/*/")))):
                with self._read(path) as record:
                    found = _measurement(record.pop("measurement"))
                    terms = zip(found.names, found.values.tolist(), np.diag(found.covariance).tolist(), strict=True)
                    record["parameters"] = [
                        {"name": name, "value": value, "sigma": square**0.5} for name, value, square in terms
                    ]
                    dt.datetime.fromisoformat(record["scene"]["start_time"])
                yield record

    def state(self) -> str:
        """Return a text that changes whenever a scene is added or measured again."""
        days = [day.stat().st_mtime_ns for day in self.path.glob("*/*/*/")]
        return f"{len(days)} days, {sum(days)}"

    def _day(self, scene: SceneIdentity, time: dt.datetime) -> Path:
        satellite = safe_name("_".join([platform_key(scene.platform) or "", *sorted(scene.instruments)]))
        return self.path / satellite / f"{time:%Y}" / f"{time:%m-%d}"

    def _neighbour(self, path: Path, now: dt.datetime, tle: Tle) -> Neighbour:
        with self._read(path) as record:
            time, found = dt.datetime.fromisoformat(record["scene"]["start_time"]), _measurement(record["measurement"])
            if tle and record["tle"] and "clock_s" in found.names:
                # What the old orbit lacked, the new one may have made good.
                found.values[found.names.index("clock_s")] += seconds_ahead(
                    record["tle"], tle, time.replace(tzinfo=dt.UTC).timestamp()
                )
            return Neighbour((time - now) / dt.timedelta(days=1), float(record["heading"]), found)

    @contextmanager
    def _read(self, path: Path) -> Iterator[dict[str, Any]]:
        """Yield a file's content. Whatever the block finds wrong with it is reported as damage."""
        try:
            yield json.loads(path.read_bytes())
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as problem:
            raise InputError(
                f"The history {self.path} is damaged: {path}: {type(problem).__name__}: {problem}. "
                "Mend or remove that file."
            ) from problem

    def _write(self, path: Path, content: dict[str, Any]) -> None:
        try:
            write_text(path, json.dumps(content, allow_nan=False) + "\n")
        except OSError as problem:
            raise InputError(f"The history {self.path} cannot be written: {problem}") from problem


def can_be_kept(scene: SceneIdentity) -> bool:
    """Tell whether a scene says enough of itself to have a place in a history."""
    return bool(platform_key(scene.platform) and scene.start_time)


def _scenes_in(folders: Iterator[Path]) -> Iterator[tuple[dt.datetime, Path]]:
    """Yield the files of some days in order. Of several that start together, the first stands for the scene."""
    last = dt.datetime.min
    for path in (path for folder in folders for path in sorted(folder.glob("[0-9]*T*.json"))):
        try:
            time = dt.datetime.fromisoformat(path.stem)
        except ValueError:
            continue
        if time - last > _SAME_SCENE:
            yield (last := time), path


def _measurement(stored: dict[str, Any]) -> Measurement:
    count = len(stored["terms"])
    values, covariance = np.array(stored["values"], float), np.array(stored["covariance"], float)
    if (
        values.shape != (count,)
        or not np.isfinite(values).all()
        or not (np.diag(covariance.reshape(count, count)) > 0).all()
    ):
        raise ValueError("its numbers do not fit its terms")
    return Measurement(tuple(stored["terms"]), values, covariance.reshape(count, count), float(stored["fleeting_px"]))
