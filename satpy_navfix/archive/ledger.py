"""Know which files in an archive's folder it has written itself. It replaces and deletes no others."""

import hashlib
import json
import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from satpy_navfix.common.atomic import guarded_by, write_text
from satpy_navfix.common.errors import InputError

SUMMARIES = ("summary.csv", "summary.png", "skipped.txt", "index.html")
_RESULTS = (*SUMMARIES, "products", "fixes", "reports", "thumbnails")
_ANY_CONTENT = "*"


class Ledger:
    """Keeps the checksum of each result in a small file of its own, so that any number of processes can share it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._entries = folder, folder / "progress" / "written"

    def adopt_earlier_results(self) -> None:
        """Enter what a release that kept no ledger has written. Its records tell."""
        for record in () if self._entries.exists() else self._entries.parent.glob("*.json"):
            with suppress(OSError, ValueError, LookupError, TypeError):
                for name in (*json.loads(record.read_bytes())["written"], *SUMMARIES):
                    write_text(self._entry(self._folder / name), _ANY_CONTENT)

    def guarding(self) -> AbstractContextManager[None]:
        """Within this block, each result is entered, and none is written over a file that is not an earlier result."""
        return guarded_by(self._enter)

    def lists(self, path: Path) -> bool:
        """Tell whether a result was ever written under a name."""
        return self._is_among_results(path) and self._entry(path).exists()

    def check(self, path: Path) -> list[str]:
        """Raise unless a file may be replaced. Return its checksum, if there is such a file."""
        if not os.path.lexists(path):
            return []
        known = self._entry(path).read_text().split() if self.lists(path) and path.is_file() else []
        if not known or not {checksum := _checksum(path), _ANY_CONTENT}.intersection(known):
            how = "has been changed since it was written" if known else "was not written by `archive`"
            raise InputError(f"{path} {how}, and would be overwritten. Move it, or choose another folder with -o.")
        return [checksum]

    def remove(self, path: Path) -> None:
        """Delete an earlier result."""
        if self.check(path):
            path.unlink()

    def _enter(self, partial: Path, final: Path) -> None:
        if self._is_among_results(final):
            # The old checksum stays, since the process may be killed before the file is replaced.
            write_text(self._entry(final), " ".join([*self.check(final), _checksum(partial)]))

    def _is_among_results(self, path: Path) -> bool:
        return any(path.is_relative_to(self._folder / name) for name in _RESULTS)

    def _entry(self, path: Path) -> Path:
        return self._entries / hashlib.sha256(os.fsencode(path.relative_to(self._folder))).hexdigest()[:32]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
