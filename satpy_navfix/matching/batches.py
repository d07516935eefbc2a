"""Divide work among threads, and within the processor's cache. No result depends on the number of threads."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

Key = TypeVar("Key")
# This bounds the memory. Fewer than half as many templates are not worth two batches.
_LARGEST_BATCH = 72
# So many numbers stay in the processor's cache.
_CACHED_NUMBERS = 100_000


def batches(groups: dict[Key, np.ndarray]) -> list[tuple[Key, np.ndarray]]:
    """Split groups of templates into few batches, since each has a fixed cost, but so that two threads share them."""
    half = sum(map(len, groups.values())) / 2
    largest = np.clip(half, _LARGEST_BATCH / 2, _LARGEST_BATCH)
    return [
        (key, part)
        for key, group in groups.items()
        if len(group)
        for part in np.array_split(group, math.ceil(len(group) / largest))
    ]


def cached_slices(count: int, numbers_each: int) -> Iterator[slice]:
    """Yield slices of ``count`` items that are short enough to stay in the cache."""
    length = max(_CACHED_NUMBERS // numbers_each, 1)
    return (slice(first, first + length) for first in range(0, count, length))
