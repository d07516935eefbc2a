"""Share work between threads. OpenCV, zlib and numpy release the interpreter lock."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, TypeVar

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


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Do some unlike jobs at once, and return their results."""
    return parallel_map(lambda job: job(), jobs)


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map in order, on no more threads than dask's ``num_workers`` allows."""
    threads = min(int(dask.config.get("num_workers", None) or CPU_COUNT), _MOST_THREADS, len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
