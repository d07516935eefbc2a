"""Find the files in folders, and name them in what may be published without telling who the user is."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

_PATH_START = r"(?<![\w.:/~-])"
# The folders of an absolute path within a sentence.
_FOLDERS = re.compile(_PATH_START + r"/(?:[^/\s'\"]+/)+")


def files_below(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the files in those paths that are folders. Links are followed, but each folder is visited once."""
    waiting, seen = [path for path in paths if path.is_dir()], set()
    for top in waiting:
        for folder, inner, files in os.walk(top):
            if (real := os.path.realpath(folder)) in seen:
                inner.clear()
                continue
            seen.add(real)
            inner.sort()
            # Links come last, so that a folder is known by its own path where it has one.
            waiting += filter(Path.is_symlink, (Path(folder, name) for name in inner))
            yield from (Path(folder, name) for name in files)


def without_home(path: Path) -> str:
    """Write the home folder as ``~``."""
    return str("~" / path.relative_to(Path.home())) if path.is_relative_to(Path.home()) else str(path)


class InputNames:
    """Names each file by its path below the typed folder. With several such folders, the path starts with theirs."""

    def __init__(self, typed: Sequence[Path]) -> None:
        folders = {path.absolute() for path in typed if path.is_dir()}
        tops = {folder: folder.resolve().name + "/" if len(folders) > 1 else "" for folder in folders}
        others = {path.absolute().parent for path in typed} | {Path.home()}
        starts = {form: top for folder, top in tops.items() for form in (folder, folder.resolve())}
        # The longest comes first, so that a typed folder wins over the home folder around it.
        self._starts = sorted((dict.fromkeys(others, "") | starts).items(), key=lambda pair: -len(pair[0].parts))

    def of(self, file: str | Path) -> str:
        """Return the name of one file or folder."""
        path = Path(file).absolute()
        below = (
            top + str(path.relative_to(start))
            for start, top in self._starts
            if path.is_relative_to(start) and start.name
        )
        return next(below, path.name)

    def within(self, text: str) -> str:
        """Return a message in which each absolute path is shortened."""
        for start, top in self._starts:
            if start.name:
                text = top.join(re.split(rf"{_PATH_START}{re.escape(str(start))}(?:/|(?![\w-]))", text))
        return _FOLDERS.sub("", text)
