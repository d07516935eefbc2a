"""From the paths that were given to Scenes."""

import datetime as dt
import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from satpy import Scene
from satpy.readers.core.config import configs_for_reader, read_reader_config
from satpy.readers.core.grouping import group_files
from satpy.readers.core.loading import load_reader

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.mixtures import file_origin, takes_slots
from satpy_navfix.integration.scenes import readers_of
from satpy_navfix.readers.by_name import recognised_reader
from satpy_navfix.readers.single_files import SingleFileReader

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class Listing:
    """The files that a reader knows by name, the typed ones that it does not, and those in folders that it does not."""

    known: list[str]
    unusable: list[str]
    passed_over: list[str]


def _reader(name: str) -> Any:
    try:
        return load_reader(next(configs_for_reader(name)))
    except ValueError:
        names = sorted(read_reader_config(configs, loader=yaml.BaseLoader)["name"] for configs in configs_for_reader())
        raise InputError(f"{name!r} is not a reader of satpy.{suggest(name, names).partition(' Valid')[0]}") from None


def list_files(paths: Sequence[Path], reader: str) -> Listing:
    """Sort the typed files, and those in the typed folders, by whether the reader knows them."""
    loaded = _reader(reader)
    typed = {str(path.absolute()) for path in paths if not path.is_dir()}
    below = (file for path in paths if path.is_dir() for file in path.rglob("*"))
    # A killed process leaves its unfinished files under such names.
    found = {str(file.absolute()) for file in below if not (file.is_dir() or file.match(".*.part"))}
    known = set(loaded.select_files_from_pathnames([file for file in typed | found if Path(file).is_file()]))
    needed = loaded.needed_files(sorted(known)) if isinstance(loaded, SingleFileReader) else known
    return Listing(sorted(needed), sorted(typed - known), sorted(found - known - typed))


def why_unusable(file: str, reader: str) -> str:
    """Explain one of the files that :func:`list_files` turned down."""
    return (
        f"{file} does not exist." if not Path(file).exists() else f"The reader {reader} does not know the name {file}."
    )


def group_into_scenes(files: Sequence[str], reader: str, seconds: float = 10) -> list[tuple[str, ...]]:
    """Return the files of each scene, in order of time. satpy groups most readers' files by time alone."""
    loaded, scenes = _reader(reader), []
    for group in group_files(files, reader=reader, time_threshold=seconds) if files else ():
        together = sorted(group[reader])
        origins = {
            file: file_origin(reader, file, fields)
            for _, file_type in (loaded.sorted_filetype_items() if len(together) > 1 else ())
            for file, fields in loaded.filename_items_for_filetype(set(together), file_type)
        }
        for origin in sorted(filter(None, set(origins.values()))) or [""]:
            scenes.append(tuple(file for file in together if origins.get(file) in (origin, None)))
    return scenes


def start_times(scenes: Sequence[tuple[str, ...]], reader: str) -> dict[tuple[str, ...], dt.datetime | None]:
    """Return the time in the name of each scene's first file, unless the reader is known to take slots."""
    loaded, firsts = _reader(reader), {files[0] for files in scenes}
    times = {
        file: utc(fields.get("start_time"))
        for _, file_type in (() if takes_slots(loaded) else loaded.sorted_filetype_items())
        for file, fields in loaded.filename_items_for_filetype(firsts, file_type)
    }
    return {files: times.get(files[0]) for files in scenes}


def scene_tag(files: Sequence[str]) -> str:
    """Tell apart scenes whose files have one name in different folders."""
    return hashlib.sha256(ascii(files[0]).encode()).hexdigest()[:6]


def unread_files(scene: Scene, files: Sequence[str]) -> list[str]:
    """Return the files that the reader has dropped, as it does segments whose prologue is missing."""
    handlers = [handler for reader in readers_of(scene) for kind in reader.file_handlers.values() for handler in kind]
    if any(isinstance(reader, SingleFileReader) for reader in readers_of(scene)):
        return []
    # A handler of a compressed file may hold the name of its unpacked copy, so only a shortfall counts.
    return sorted(set(files) - {str(handler.filename) for handler in handlers}) if len(handlers) < len(files) else []


@dataclass(frozen=True)
class Inputs:
    """The ``paths`` of the files and folders that were given, and how they are read."""

    paths: tuple[Path, ...]
    reader: str
    reader_options: dict[str, Any]

    @classmethod
    def of(cls, paths: Paths, reader: str | None, reader_options: Mapping[str, Any] | None) -> "Inputs":
        """Take a path or several. Without a ``reader``, their names must tell it."""
        given = tuple(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))
        if not given:
            raise InputError("No file was given.")
        if not (reader := reader or recognised_reader(given)):
            raise InputError("Name the reader. Only SatDump folders and AWX files are recognised without it.")
        return cls(given, reader, dict(reader_options or {}))

    @cached_property
    def files(self) -> list[str]:
        """The files that the reader knows. It must know every one that was given by name."""
        listing = list_files(self.paths, self.reader)
        if listing.unusable:
            raise InputError(why_unusable(listing.unusable[0], self.reader))
        if not listing.known:
            raise InputError(f"The reader {self.reader} finds no file in {', '.join(map(str, self.paths))}.")
        return listing.known

    def open(self, files: Sequence[str] | None = None) -> Scene:
        """Open some of the files, or all, and refuse them unless they are of one pass or slot."""
        scene = Scene(list(files or self.files), reader=self.reader, reader_kwargs=dict(self.reader_options))
        if mixture := Inventory(scene).mixture():
            raise InputError(f"These are several scenes: {mixture}. Give the files of one, or use `archive`.")
        return scene
