"""The log: one line for each stage, and what the command line and an archive's workers show of it."""

import logging
import logging.handlers
import queue
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from satpy_navfix.common.errors import CompatibilityWarning

logger = logging.getLogger("satpy_navfix")


@contextmanager
def shown(verbose: bool) -> Iterator[None]:
    """Show errors. If ``verbose``, also show warnings, every package's INFO lines, and this one's DEBUG lines."""
    logging.basicConfig(level=logging.INFO if verbose else logging.ERROR, format="%(name)s: %(message)s")
    _show_what_is_left_out()
    with warnings.catch_warnings(), _at_level(logging.DEBUG if verbose else logger.level):
        if not verbose:
            hide_warnings()
        yield


def hide_warnings() -> None:
    """Hide all warnings but those about an unsupported version of another package."""
    warnings.simplefilter("ignore")
    warnings.simplefilter("default", CompatibilityWarning)


def quieten_worker() -> None:
    """Let a worker process print only errors by itself."""
    hide_warnings()
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    _show_what_is_left_out()
    logging.basicConfig(level=logging.ERROR, format="%(message)s", handlers=[handler])


def _show_what_is_left_out() -> None:
    logger.getChild("products").setLevel(logging.WARNING)


def is_verbose() -> bool:
    """Tell whether this package's DEBUG lines are wanted."""
    return logger.isEnabledFor(logging.DEBUG)


@contextmanager
def collected_into(records: list[logging.LogRecord]) -> Iterator[None]:
    """Keep all of this package's lines, in a form that can be sent to another process, and print none."""
    waiting: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, propagated = logging.handlers.QueueHandler(waiting), logger.propagate
    logger.addHandler(handler)
    logger.propagate = False
    try:
        with _at_level(logging.DEBUG):
            yield
    finally:
        logger.propagate = propagated
        logger.removeHandler(handler)
        records.extend(waiting.get() for _ in range(waiting.qsize()))


def replay(records: Iterable[logging.LogRecord]) -> None:
    """Show the lines that a worker has collected, above any progress bar."""
    from tqdm import tqdm

    for record in records:
        with tqdm.external_write_mode(sys.stderr):
            logging.getLogger().handle(record)


@contextmanager
def _at_level(level: int) -> Iterator[None]:
    before = logger.level
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.setLevel(before)


class StageLog:
    """Logs what each stage found, and the time since the stage before it."""

    def __init__(self) -> None:
        self._since = time.perf_counter()

    def done(self, stage: str, message: str, *arguments: object) -> None:
        """Log the end of a stage. The ``message`` and its ``arguments`` are those of :func:`logging.debug`."""
        before, self._since = self._since, time.perf_counter()
        logger.getChild("pipeline").debug(f"%s: {message} (%.0f ms)", stage, *arguments, 1000 * (self._since - before))
