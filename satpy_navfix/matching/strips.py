"""An image kept in the strips that dask computed it in. Joining them would double the memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Strips:
    """Full-width pieces from top to bottom. Slicing returns an array, and rows are sliced without a step."""

    def __init__(self, strips: Sequence[np.ndarray]) -> None:
        self.strips = list(strips)
        self._tops = np.cumsum([0, *map(len, strips)]).tolist()
        self.shape = (self._tops[-1], strips[0].shape[1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, cols = key if isinstance(key, tuple) else (key, slice(None))
        start, stop, _ = rows.indices(len(self))
        parts = [
            strip[max(start - top, 0) : stop - top, cols]
            for top, strip in zip(self._tops, self.strips, strict=False)
            if top < stop and top + len(strip) > start
        ] or [self.strips[0][:0, cols]]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
