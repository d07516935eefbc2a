"""Write a file so that it is either whole or absent."""

import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from satpy_navfix.common.errors import InputError, NavfixError

# A Path turns "s3://bucket" into "s3:/bucket". One letter is a drive.
_URL = re.compile(r"[a-zA-Z][\w+.-]+:/")
# Takes a finished private file and its destination, and raises if the one must not replace the other.
Guard = Callable[[Path, Path], None]
_guard: ContextVar[Guard | None] = ContextVar("guard", default=None)


@contextmanager
def guarded_by(guard: Guard) -> Iterator[None]:
    """Show the guard each file that the block writes, before it gets its name."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


@contextmanager
def atomic_path(destination: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a private path to write to, which replaces ``destination`` once the block succeeds.

    The private name is hidden and ends in ``.part``, so a file left by a killed process matches no product pattern.
    """
    if _URL.match(os.fspath(destination)):
        raise InputError(f"{destination} is not a local path. Write the file locally, and copy it there.")
    final = Path(destination)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{final.name[:100]}.{uuid.uuid4().hex}.part")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if guard := _guard.get():
            guard(partial, final)
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def leftovers(destination: Path) -> list[Path]:
    """Return the private files for a destination that other processes have begun, and may have been killed over."""
    pattern = re.compile(rf"\.{re.escape(destination.name[:100])}\.[0-9a-f]{{32}}\.part")
    return [path for path in destination.parent.glob(".*.part") if pattern.fullmatch(path.name)]


def write_text(destination: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, to a local path or to any URL that fsspec can write."""
    if isinstance(destination, str) and _URL.match(destination):
        import fsspec

        try:
            system, path = fsspec.url_to_fs(destination)
        except (ImportError, ValueError) as problem:
            raise NavfixError(f"{destination} cannot be written: {problem}") from problem
        if not destination.startswith(("file:", "local:")):
            # An object store shows an object only once it is whole.
            system.pipe_file(path, text.encode())
            return
        destination = path
    with atomic_path(destination) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def refuse_overwriting(path: Path | None, inputs: Sequence[str | Path]) -> None:
    """Keep a result from replacing an input."""
    if path is not None and path.exists() and any(Path(file).exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{path} is an input, and would be overwritten.")


def safe_name(text: str) -> str:
    """Make metadata fit for a file name."""
    return re.sub(r"[^\w.+-]", "_", text, flags=re.ASCII).lstrip(".")
