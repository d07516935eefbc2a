"""Share work between threads. OpenCV, zlib-ng and numpy release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Generic, TypeVar

import dask
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
# Beyond this the threads only queue for the interpreter.
_MOST_THREADS = 4


class _OneBlasThread:
    """Idle BLAS threads spin, and take the cores from ours. The last of several callers lifts the limit."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *problem: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _helpers(count: int) -> ThreadPoolExecutor:
    """The threads are kept, since a new one starts with cold memory and often on the caller's own core."""
    return ThreadPoolExecutor(count, "navfix")


if hasattr(os, "register_at_fork"):
    # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_helpers.cache_clear)


class Job(Generic[Result]):
    """Work that is done once: by a helper thread that is free, or else by whoever needs its result.

    Nobody waits for work that has not begun, so jobs may start further jobs.
    """

    def __init__(self, work: Callable[[], Result]) -> None:
        self._unclaimed = [work]
        self.outcome: Future[Result] = Future()
        threads = min(int(dask.config.get("num_workers", None) or CPU_COUNT), _MOST_THREADS)
        if threads > 1:
            _helpers(threads - 1).submit(self.run)

    def run(self) -> None:
        """Do the work, unless another thread has taken it."""
        try:
            work = self._unclaimed.pop()
        except IndexError:
            return
        try:
            self.outcome.set_result(work())
        except BaseException as problem:
            self.outcome.set_exception(problem)
            if not isinstance(problem, Exception):
                raise

    def drop(self) -> None:
        """See to it that the work is never begun, unless a thread has taken it."""
        with suppress(IndexError):
            self._unclaimed.pop()
            self.outcome.set_exception(CancelledError())


def abandon(jobs: Sequence[Job[Result]]) -> None:
    """Drop the jobs that have not begun, and wait for the others, which may be reading an open file."""
    for job in jobs:
        job.drop()
    wait([job.outcome for job in jobs])


def finish(jobs: Sequence[Job[Result]]) -> list[Result]:
    """Help with some jobs, and return their results. An error is raised only once none of them is running."""
    for job in jobs:
        job.run()
        if job.outcome.done() and job.outcome.exception():
            abandon(jobs)
    wait([job.outcome for job in jobs])
    return [job.outcome.result() for job in jobs]


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map in order, on no more threads than dask's ``num_workers`` allows."""
    return finish([Job(partial(function, item)) for item in items])
