"""From the paths that were typed to Scenes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from satpy import Scene
from satpy.readers.core.config import configs_for_reader, read_reader_config
from satpy.readers.core.grouping import group_files
from satpy.readers.core.loading import load_reader

from satpy_navfix.errors import InputError
from satpy_navfix.options import suggest


def list_files(paths: Sequence[Path], reader: str) -> tuple[list[str], list[str]]:
    """Return the files that the reader knows by name, and the typed ones that are missing or that it does not know."""
    try:
        loaded = load_reader(next(configs_for_reader(reader)))
    except ValueError:
        names = sorted(read_reader_config(configs, loader=yaml.BaseLoader)["name"] for configs in configs_for_reader())
        raise InputError(
            f"{reader!r} is not a reader of satpy.{suggest(reader, names).partition(' Valid')[0]}"
        ) from None
    typed = {str(path.absolute()) for path in paths if not path.is_dir()}
    found = {str(file.absolute()) for path in paths if path.is_dir() for file in path.rglob("*")}
    known = set(loaded.select_files_from_pathnames([file for file in typed | found if Path(file).is_file()]))
    return sorted(known), sorted(typed - known)


def why_unusable(file: str, reader: str) -> str:
    """Explain one of the files that :func:`list_files` turned down."""
    return (
        f"{file} does not exist." if not Path(file).exists() else f"The reader {reader} does not know the name {file}."
    )


def group_by_time(files: Sequence[str], reader: str, seconds: float = 10) -> list[list[str]]:
    """Return the files of each scene, in order of time."""
    return (
        [sorted(group[reader]) for group in group_files(files, reader=reader, time_threshold=seconds)] if files else []
    )


def open_scene(paths: Sequence[Path], reader: str, reader_options: Mapping[str, Any]) -> tuple[Scene, list[str]]:
    """Return the one Scene that all the paths form, and its files."""
    files, unusable = list_files(paths, reader)
    if unusable:
        raise InputError(why_unusable(unusable[0], reader))
    if not files:
        raise InputError(f"The reader {reader} finds no file in {', '.join(map(str, paths))}.")
    return Scene(files, reader=reader, reader_kwargs=dict(reader_options)), files
