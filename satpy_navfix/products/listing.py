"""Find the input files in some folders, and group them into scenes."""

import datetime as dt
import filecmp
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import filterfalse, zip_longest
from pathlib import Path
from typing import Any

import yaml
from satpy.readers.core.config import configs_for_reader, read_reader_config
from satpy.readers.core.grouping import group_files
from satpy.readers.core.loading import load_reader

from satpy_navfix.common.datasets import utc
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.common.paths import files_below
from satpy_navfix.intake.mixtures import file_origin, takes_slots
from satpy_navfix.readers.single_files import SingleFileReader

# The files of one scene.
Files = tuple[str, ...]
# The type of each file, and the fields of its name.
_Names = Mapping[str, tuple[str, Mapping[str, Any]]]
# Himawari's segments are named after their own minute.
_LONGEST_SEGMENT = dt.timedelta(seconds=90)
# The fields of a name that differ between two deliveries of the same data.
_OF_THE_DELIVERY = ("creation", "processing_time", "production_time", "compression")


@dataclass(frozen=True)
class Listing:
    """The files that were given or found.

    Attributes:
        known: Those that the reader knows by name.
        unusable: The typed ones that it does not.
        passed_over: Those in folders that it does not.
        copies: For each known file that is left out because it repeats another, that other one.
    """

    known: list[str]
    unusable: list[str]
    passed_over: list[str]
    copies: dict[str, str]


def _reader(name: str) -> Any:
    try:
        return load_reader(next(configs_for_reader(name)))
    except ValueError:
        names = sorted(read_reader_config(configs, loader=yaml.BaseLoader)["name"] for configs in configs_for_reader())
        raise InputError(f"{name!r} is not a reader of satpy.{suggest(name, names).partition(' Valid')[0]}") from None


def list_files(paths: Sequence[Path], reader: str, is_ignored: Callable[[str], bool] = lambda file: False) -> Listing:
    """Sort the typed files, and those in the typed folders, by whether the reader knows them."""
    loaded = _reader(reader)
    typed = {str(path.absolute()) for path in paths if not path.is_dir()}
    # A killed process leaves its unfinished files under such names.
    found = {str(file.absolute()) for file in files_below(paths) if not file.match(".*.part")}
    typed, found = (set(filterfalse(is_ignored, files)) for files in (typed, found))
    known = set(loaded.select_files_from_pathnames([file for file in typed | found if Path(file).is_file()]))
    if isinstance(loaded, SingleFileReader):
        needed, copies = loaded.needed_files(sorted(known)), {}
    else:
        copies = _copies(_names(loaded, sorted(known)))
        needed = list(known - copies.keys())
    return Listing(sorted(needed), sorted(typed - known), sorted(found - known - typed), copies)


def _names(reader: Any, files: Sequence[str]) -> _Names:
    return {
        file: (kind, fields)
        for kind, file_type in reader.sorted_filetype_items()
        for file, fields in reader.filename_items_for_filetype(set(files), file_type)
    }


def _copies(names: _Names) -> dict[str, str]:
    """Find the files that have the name and the content of another."""
    namesakes: dict[str, list[str]] = {}
    copies = {}
    for file in sorted(names):
        earlier = namesakes.setdefault(ascii((Path(file).name, names[file])), [])
        if first := next((one for one in earlier if filecmp.cmp(one, file)), None):
            copies[file] = first
        else:
            earlier.append(file)
    return copies


def why_unusable(file: str, reader: str) -> str:
    """Explain one of the files that :func:`list_files` turned down."""
    return (
        f"{file} does not exist." if not Path(file).exists() else f"The reader {reader} does not know the name {file}."
    )


def group_into_scenes(files: Sequence[str], reader: str, seconds: float = 10) -> list[Files]:
    """Return the files of each scene, in order of time. satpy groups most readers' files by time alone."""
    loaded, scenes = _reader(reader), []
    names = _names(loaded, files)
    groups = (
        [sorted(group[reader]) for group in group_files(files, reader=reader, time_threshold=seconds)] if files else []
    )
    for together in _with_slots_joined(groups, names):
        origins = {file: file_origin(reader, file, names[file][1]) for file in together if len(together) > 1}
        for origin in sorted(filter(None, set(origins.values()))) or [""]:
            scene = tuple(file for file in together if origins.get(file) in (origin, None))
            scenes += [scene] if isinstance(loaded, SingleFileReader) else _without_repeats(scene, names)
    return scenes


def _with_slots_joined(groups: list[list[str]], names: _Names) -> Iterator[list[str]]:
    """Join the groups that hold the rising segments of one slot."""

    def segments(group: list[str]) -> list[tuple[int, dt.datetime]]:
        fields = (names[file][1] for file in group)
        return [(int(one["segment"]), one["start_time"]) for one in fields if one.keys() >= {"segment", "start_time"}]

    slot: list[str] = []
    for group in groups:
        if (earlier := segments(slot)) and (later := segments(group)):
            (last, then), (first, now) = max(earlier), min(later)
            if dt.timedelta() < now - then <= (first - last) * _LONGEST_SEGMENT:
                slot += group
                continue
        yield from filter(None, [slot])
        slot = group
    yield from filter(None, [slot])


def _without_repeats(scene: Files, names: _Names) -> list[Files]:
    """Make a further scene of the files that hold the same part again, as a second reception of it does."""
    versions: dict[str, list[str]] = {}
    for file in scene:
        kind, fields = names[file]
        part = {key: value for key, value in fields.items() if not key.startswith(_OF_THE_DELIVERY)}
        versions.setdefault(ascii((kind, part)), []).append(file)
    return [tuple(sorted(filter(None, files))) for files in zip_longest(*versions.values())]


def start_times(scenes: Sequence[Files], reader: str) -> dict[Files, dt.datetime | None]:
    """Return the time in the name of each scene's first file, unless the reader is known to take slots."""
    loaded = _reader(reader)
    names = {} if takes_slots(loaded) else _names(loaded, [files[0] for files in scenes])
    return {files: utc(names[files[0]][1].get("start_time")) if files[0] in names else None for files in scenes}


def scene_tag(files: Sequence[str]) -> str:
    """Tell apart scenes whose files have one name in different folders."""
    return hashlib.sha256(ascii(files[0]).encode()).hexdigest()[:6]
