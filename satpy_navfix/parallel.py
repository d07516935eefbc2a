"""Share work between threads. OpenCV, zlib and numpy release the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import dask
from dask.system import CPU_COUNT

Item = TypeVar("Item")
Result = TypeVar("Result")
# Beyond this the threads only queue for the interpreter.
_MOST_THREADS = 4


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map in order, on no more threads than dask's ``num_workers`` allows."""
    threads = min(int(dask.config.get("num_workers", None) or CPU_COUNT), _MOST_THREADS, len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
