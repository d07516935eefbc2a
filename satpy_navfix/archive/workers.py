"""Run one function on many items, on local processes or on a dask cluster, whatever happens to single items."""

import hashlib
import logging
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import chdir, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import dask

from satpy_navfix.common import log
from satpy_navfix.common.atomic import write_text
from satpy_navfix.common.errors import NavfixError

Outcomes = Iterator[tuple[Any, Any]]
# The netCDF library is not safe for threads, and dask's settings hold for a whole process.
_one_at_a_time = threading.Lock()


def run_locally(function: Callable[[Any], Any], items: Sequence[Any], workers: int) -> Outcomes:
    """Yield each item with its result or its exception. An item that kills its process fails alone."""
    waiting = deque(items)
    while waiting:
        suspects = []
        for item, outcome in _until_broken(function, waiting, workers):
            if isinstance(outcome, BrokenProcessPool):
                suspects.append(item)
            else:
                yield item, outcome
        for item in suspects:
            yield from _until_broken(function, deque([item]), 1)


def run_alone_or_locally(function: Callable[[Any], Any], items: Sequence[Any], workers: int, marks: Path) -> Outcomes:
    """Do as :func:`run_locally`, but take a single item in this process, which saves starting another.

    An item that has ever killed a process is not taken here. ``marks`` is the folder that remembers those.
    """

    def mark(item: Any) -> Path:
        return marks / f"{hashlib.sha256(ascii(item).encode()).hexdigest()[:32]}.unfinished"

    if len(items) == 1 and not mark(items[0]).exists():
        write_text(mark(items[0]), "")
        outcome = _outcome(function, items[0])
        mark(items[0]).unlink(missing_ok=True)
        yield items[0], outcome
        return
    for item, outcome in run_locally(function, items, workers):
        if isinstance(outcome, BrokenProcessPool):
            write_text(mark(item), "")
        yield item, outcome


def run_on_cluster(function: Callable[[Any], Any], items: Sequence[Any], address: str) -> Outcomes:
    """Yield each item with its result or its exception."""
    try:
        from distributed import Client, as_completed
    except ImportError as problem:
        raise NavfixError("--scheduler needs dask.distributed: pip install 'satpy-navfix[cluster]'.") from problem
    try:
        client = Client(address, set_as_default=False)
    except OSError as problem:
        raise NavfixError(f"No dask scheduler answers at {address}: {problem}") from problem
    with client:
        waiting, running, finished = iter(items), {}, as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for item in islice(waiting, count):
                future = client.submit(_single_threaded, _Call(function, item), pure=False)
                running[future.key] = item
                finished.add(future)

        submit(1000)  # An archive of millions must not reach the scheduler all at once.
        for future in finished:
            try:
                outcome = _received(*future.result())
            except Exception as problem:
                outcome = problem
            yield running.pop(future.key), outcome
            submit(1)


class _Call:
    """A function and its item, in a form that dask does not look into."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item, self.verbose = function, item, log.is_verbose()
        # A reader's arguments may be relative paths, and a cluster's workers have another working directory.
        self.folder = Path.cwd()


def _single_threaded(call: _Call) -> tuple[Any, list[logging.LogRecord]]:
    """Return the result or the exception, and the log. Sent back whole, one item's lines do not mix with another's."""
    records: list[logging.LogRecord] = []
    with (
        _one_at_a_time,
        chdir(call.folder) if call.folder.is_dir() else nullcontext(),
        dask.config.set(scheduler="synchronous", num_workers=1),
        log.collected_into(records) if call.verbose else nullcontext(),
    ):
        outcome = _outcome(call.function, call.item)
    return outcome, records


def _outcome(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    except Exception as problem:
        return problem


def _received(outcome: Any, records: list[logging.LogRecord]) -> Any:
    log.replay(records)
    return outcome


def _start_worker() -> None:
    import cv2

    cv2.setNumThreads(1)
    log.quieten_worker()
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _until_broken(function: Callable[[Any], Any], waiting: deque[Any], workers: int) -> Outcomes:
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        running: dict[Future[Any], Any] = {}
        is_broken = False
        while running or (waiting and not is_broken):
            try:
                while waiting and len(running) < workers:
                    future = pool.submit(_single_threaded, _Call(function, waiting[0]))
                    running[future] = waiting.popleft()
            except BrokenProcessPool:
                is_broken = True
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or _received(*future.result())
