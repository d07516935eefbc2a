"""Move the pixels once, so that the old area becomes true."""

from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry.field import Field
from satpy_navfix.warping.interpolation import interpolate

_BLOCK = 2048


def regrid(data: da.Array, sources: Field, method: str, fill: Any) -> da.Array:
    """Give each pixel the value found ``sources`` away from it. Rows and columns are the last two axes."""
    margin = np.ceil(np.abs(sources.values).max((0, 1))).astype(int) + 2
    height, width = data.shape[-2:]
    blocks = []
    for top in range(0, height, _BLOCK):
        row = []
        for left in range(0, width, _BLOCK):
            rows, cols = np.arange(top, min(top + _BLOCK, height)), np.arange(left, min(left + _BLOCK, width))
            start = np.maximum([top, left] - margin, 0)
            window = data[..., start[0] : rows[-1] + margin[0], start[1] : cols[-1] + margin[1]].rechunk(-1)
            row.append(
                window.map_blocks(
                    _Mover(sources, rows, cols, start, method, fill),
                    chunks=(*data.shape[:-2], len(rows), len(cols)),
                    name="navfix-regrid-" + tokenize(sources.values, window.name, method, fill, top, left),
                    dtype=data.dtype,
                    meta=np.empty((0,) * data.ndim, data.dtype),
                )
            )
        blocks.append(row)
    return da.block(blocks)


class _Mover:
    def __init__(
        self, sources: Field, rows: np.ndarray, cols: np.ndarray, start: np.ndarray, method: str, fill: Any
    ) -> None:
        self._sources, self._rows, self._cols, self._start = sources, rows, cols, start
        self._method, self._fill = method, fill

    def __call__(self, window: np.ndarray) -> np.ndarray:
        down, right = (self._sources.block(axis, self._rows, self._cols) for axis in (0, 1))
        down += (self._rows - self._start[0]).astype(np.float32)[:, None]
        right += (self._cols - self._start[1]).astype(np.float32)
        return interpolate(window, down, right, self._method, self._fill)
