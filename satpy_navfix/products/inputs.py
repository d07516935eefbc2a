"""From the paths that were given to Scenes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from satpy import Scene

from satpy_navfix.common.errors import InputError
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.integration.scenes import readers_of
from satpy_navfix.products.listing import list_files, why_unusable
from satpy_navfix.readers.by_name import recognised_reader
from satpy_navfix.readers.single_files import SingleFileReader

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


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
