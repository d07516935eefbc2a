"""Write a file so that it is either whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(destination: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a private path to write to, which replaces ``destination`` once the block succeeds.

    The private name is hidden and ends in ``.part``, so a file left by a killed process matches no product pattern.
    """
    final = Path(destination)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{final.name[:100]}.{uuid.uuid4().hex}.part")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def write_text(destination: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(destination) as partial:
        partial.write_text(text, encoding="utf-8", newline="")
