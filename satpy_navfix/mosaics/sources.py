"""The scenes of a mosaic. Each is opened only when its turn comes."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from satpy import MultiScene, Scene

from satpy_navfix.common.errors import InputError
from satpy_navfix.products.granules import Outline, into_passes, near_in_time, outline_of
from satpy_navfix.products.inputs import Inputs, Paths
from satpy_navfix.products.listing import Files, group_into_scenes, list_files, start_times, why_unusable
from satpy_navfix.readers.by_name import scene_path

Scenes = Paths | MultiScene | Iterable[Scene]


@dataclass(frozen=True)
class Source:
    """The ``name`` by which a scene is reported, what opens it, and its files."""

    name: str
    open: Callable[[], Scene]
    files: Files = ()


def sources_of(
    given: Scenes, reader: str | None, reader_options: Mapping[str, Any] | None, seconds: float
) -> Iterable[Source]:
    """Return the passes and slots in some files, or the Scenes that were given. A generator of those stays one."""
    items: Any = given.scenes if isinstance(given, MultiScene) else given
    items = iter([items] if isinstance(items, str | os.PathLike | Scene) else items)
    if (first := next(items, None)) is None:
        raise InputError("No file or Scene was given.")
    if isinstance(first, Scene):
        return _of_scenes(chain([first], items))
    return _of_files(Inputs.of([first, *items], reader, reader_options), seconds)


def _of_scenes(scenes: Iterable[Scene]) -> Iterator[Source]:
    for number, scene in enumerate(scenes, 1):
        yield Source(f"scene {number}", partial(_as_it_is, scene))


def _as_it_is(scene: Scene) -> Scene:
    return scene


def _of_files(inputs: Inputs, seconds: float) -> list[Source]:
    listing, reader = list_files(inputs.paths, inputs.reader), inputs.reader
    if not (scenes := group_into_scenes(listing.known, reader, seconds)):
        raise InputError(f"The reader {reader} knows none of the files.")
    near = near_in_time(start_times(scenes, reader))
    passes = into_passes({files: _outline(inputs, files) if files in near else None for files in scenes})
    every = [tuple(chain(*granules)) for granules in passes]
    return [
        *(Source(str(scene_path(reader, files[0])), partial(inputs.open, files), files) for files in every),
        *(Source(file, partial(_refuse, file, reader)) for file in listing.unusable),
    ]


def _outline(inputs: Inputs, files: Files) -> Outline | None:
    try:
        return outline_of(inputs.open(files))
    except Exception:
        return None  # It fails later, alone.


def _refuse(file: str, reader: str) -> Scene:
    raise InputError(why_unusable(file, reader))
