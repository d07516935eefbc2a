"""From the paths that were typed to Scenes."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import yaml
from satpy import Scene
from satpy.readers.core.config import configs_for_reader, read_reader_config
from satpy.readers.core.grouping import group_files
from satpy.readers.core.loading import load_reader

from satpy_navfix.datasets import utc
from satpy_navfix.errors import InputError
from satpy_navfix.intake.inventory import Inventory
from satpy_navfix.intake.mixtures import file_origin, takes_slots
from satpy_navfix.integration.scenes import readers_of
from satpy_navfix.options import suggest
from satpy_navfix.readers.satdump_product import DATASET, PRODUCT, imager_folders
from satpy_navfix.readers.single_files import SingleFileReader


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


def recognised_reader(paths: Sequence[Path]) -> str | None:
    """Name the plugin's own reader that the typed files or folders are for, if their names tell."""
    for path in paths:
        for file in chain([path], path.rglob("*")):
            if file.suffix.lower() == ".awx":
                return "fy2_awx"
            if (file is path or file.name in (PRODUCT, DATASET) or file.is_dir()) and imager_folders([file]):
                return "satdump"
    return None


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


def unread_files(scene: Scene, files: Sequence[str]) -> list[str]:
    """Return the files that the reader has dropped, as it does segments whose prologue is missing."""
    handlers = [handler for reader in readers_of(scene) for kind in reader.file_handlers.values() for handler in kind]
    if any(isinstance(reader, SingleFileReader) for reader in readers_of(scene)):
        return []
    # A handler of a compressed file may hold the name of its unpacked copy, so only a shortfall counts.
    return sorted(set(files) - {str(handler.filename) for handler in handlers}) if len(handlers) < len(files) else []


def open_scene(paths: Sequence[Path], reader: str, reader_options: Mapping[str, Any]) -> tuple[Scene, list[str]]:
    """Return the one Scene that all the paths form, and its files."""
    listing = list_files(paths, reader)
    if listing.unusable:
        raise InputError(why_unusable(listing.unusable[0], reader))
    if not listing.known:
        raise InputError(f"The reader {reader} finds no file in {', '.join(map(str, paths))}.")
    return one_scene(listing.known, reader, reader_options), listing.known


def one_scene(files: Sequence[str], reader: str, reader_options: Mapping[str, Any]) -> Scene:
    """Open files, and refuse them unless they are of one pass or slot."""
    scene = Scene(list(files), reader=reader, reader_kwargs=dict(reader_options))
    if mixture := Inventory(scene).mixture():
        raise InputError(f"These are several scenes: {mixture}. Give the files of one, or use `archive`.")
    return scene
