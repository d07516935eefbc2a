"""Move the pixels once, so that the old area becomes true."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from satpy_navfix.geometry.field import Field
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.references.relief import HIGHEST_KM
from satpy_navfix.warping.interpolation import interpolate

_BLOCK = 2048


@dataclass(frozen=True)
class Moves:
    """The step from each pixel to its source.

    Attributes:
        levels: For each piece of the image, the step at sea level. Where there are several, each has a third component,
            which is positive where the source lies within that piece.
        per_km: What is added for each km of ``heights_km``.
        heights_km: The height of the ground at each pixel.
    """

    levels: Sequence[Field]
    per_km: Field | None = None
    heights_km: da.Array | None = None


def vacated_share(levels: Sequence[Field], shape: tuple[int, int]) -> float:
    """Return the share of an image's pixels that has no source, given the ``levels`` of :class:`Moves`."""
    pixels = pixel_mesh(*(np.linspace(0, size - 1, 50) for size in shape))
    is_shown = np.zeros(pixels.shape[:2], bool)
    for values in (level.at(pixels) for level in levels):
        sources = pixels + values[..., :2]
        is_shown |= ((sources > -1) & (sources < shape)).all(-1) & (values[..., 2:] > 0).all(-1)
    return float(1 - is_shown.mean())


def regrid(data: da.Array, moves: Moves, method: str, fill: Any) -> da.Array:
    """Give each pixel the value of its source. Rows and columns are the last two axes."""
    reach = np.max([np.abs(level.values[..., :2]).max((0, 1)) for level in moves.levels], 0)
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
            levels, names = [level.values for level in moves.levels], [part.name for part in inputs]
            row.append(
                da.map_blocks(
                    _Mover(moves, rows, cols, start, method, fill),
                    *inputs,
                    chunks=(*data.shape[:-2], len(rows), len(cols)),
                    name=f"navfix-regrid-{tokenize(levels, names, method, fill, top, left)}",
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
        self._levels, self._per_km = moves.levels, moves.per_km
        self._rows, self._cols, self._start, self._method, self._fill = rows, cols, start, method, fill

    def __call__(self, window: np.ndarray, heights_km: np.ndarray | None = None) -> np.ndarray:
        down, right = self._level_steps()
        if self._per_km is not None:
            down += heights_km * self._per_km.block(0, self._rows, self._cols)
            right += heights_km * self._per_km.block(1, self._rows, self._cols)
        down += (self._rows - self._start[0]).astype(np.float32)[:, None]
        right += (self._cols - self._start[1]).astype(np.float32)
        return interpolate(window, down, right, self._method, self._fill)

    def _level_steps(self) -> list[np.ndarray]:
        """Ground that no piece shows gets NaN. Of several that show it, the last is taken."""
        if len(self._levels) == 1:
            return [self._levels[0].block(axis, self._rows, self._cols) for axis in (0, 1)]
        steps = np.full((2, len(self._rows), len(self._cols)), np.nan, np.float32)
        for level in self._levels:
            if (is_shown := level.block(2, self._rows, self._cols) > 0).any():
                for axis in (0, 1):
                    np.copyto(steps[axis], level.block(axis, self._rows, self._cols), where=is_shown)
        return list(steps)
