"""Move the pixels once, so that the old area becomes true."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry.field import Field
from satpy_navfix.references.relief import HIGHEST_KM
from satpy_navfix.warping.interpolation import interpolate

_BLOCK = 2048


@dataclass(frozen=True)
class Moves:
    """The step from each pixel to its source: ``level`` at sea level, plus ``per_km`` for each km of ``heights_km``."""

    level: Field
    per_km: Field | None = None
    heights_km: da.Array | None = None


def regrid(data: da.Array, moves: Moves, method: str, fill: Any) -> da.Array:
    """Give each pixel the value of its source. Rows and columns are the last two axes."""
    reach = np.abs(moves.level.values).max((0, 1))
    reach += HIGHEST_KM * np.abs(moves.per_km.values).max((0, 1)) if moves.per_km else 0
    margin = np.ceil(reach).astype(int) + 2
    height, width = data.shape[-2:]
    blocks = []
    for top in range(0, height, _BLOCK):
        row = []
        for left in range(0, width, _BLOCK):
            rows, cols = np.arange(top, min(top + _BLOCK, height)), np.arange(left, min(left + _BLOCK, width))
            start = np.maximum([top, left] - margin, 0)
            inputs = [data[..., start[0] : rows[-1] + margin[0], start[1] : cols[-1] + margin[1]].rechunk(-1)]
            if moves.heights_km is not None:
                inputs.append(moves.heights_km[top : top + _BLOCK, left : left + _BLOCK].rechunk(-1))
            token = tokenize(moves.level.values, [part.name for part in inputs], method, fill, top, left)
            row.append(
                da.map_blocks(
                    _Mover(moves, rows, cols, start, method, fill),
                    *inputs,
                    chunks=(*data.shape[:-2], len(rows), len(cols)),
                    name=f"navfix-regrid-{token}",
                    dtype=data.dtype,
                    meta=np.empty((0,) * data.ndim, data.dtype),
                )
            )
        blocks.append(row)
    return da.block(blocks)


class _Mover:
    def __init__(
        self, moves: Moves, rows: np.ndarray, cols: np.ndarray, start: np.ndarray, method: str, fill: Any
    ) -> None:
        self._level, self._per_km, self._rows, self._cols, self._start = moves.level, moves.per_km, rows, cols, start
        self._method, self._fill = method, fill

    def __call__(self, window: np.ndarray, heights_km: np.ndarray | None = None) -> np.ndarray:
        down, right = (self._level.block(axis, self._rows, self._cols) for axis in (0, 1))
        if self._per_km is not None:
            down += heights_km * self._per_km.block(0, self._rows, self._cols)
            right += heights_km * self._per_km.block(1, self._rows, self._cols)
        down += (self._rows - self._start[0]).astype(np.float32)[:, None]
        right += (self._cols - self._start[1]).astype(np.float32)
        return interpolate(window, down, right, self._method, self._fill)
