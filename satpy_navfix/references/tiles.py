"""Global longitude/latitude grids, stored as compressed square tiles.

A tile is inflated only when a window touches it, and a mask is averaged straight from its packed bits.
A cold process is spared the import of GDAL, and zlib-ng inflates four times as fast as zlib.
"""

import zlib
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial
from pathlib import Path

import cv2
import numpy as np
from zlib_ng import zlib_ng

_CACHED_TILES = 512
# From this step on, a tile's counts are smaller than its bits, and are kept for the windows that overlap it.
_LEAST_STEP_KEPT = 4


def save_tiles(path: Path, strips: Iterable[np.ndarray], bits: bool) -> None:
    """Store a global grid given as strips of one tile's height, from north to south, starting at 180° W."""
    unique: dict[bytes, int] = {}
    index = []
    for strip in strips:
        size = len(strip)
        tiles = np.split(strip, strip.shape[1] // size, axis=1)
        raw = [(np.packbits(tile, axis=1) if bits else tile.astype(np.uint8)).tobytes() for tile in tiles]
        index.append([unique.setdefault(zlib.compress(tile, 9), len(unique)) for tile in raw])
    np.savez(
        path,
        index=np.array(index, np.int32),
        offsets=np.cumsum([0, *map(len, unique)]),
        size=size,
        bits=bits,
        blob=np.frombuffer(b"".join(unique), np.uint8),
    )


@cache
def _bit_counts(step: int) -> np.ndarray:
    """For each byte, the count of set bits in each run of ``step``, packed into one wide integer."""
    counts = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).reshape(256, -1, step).sum(2, np.uint8)
    return counts.view(f"i{8 // step}").ravel()


def _count_bits(packed: np.ndarray, step: int) -> np.ndarray:
    """Return the number of set bits in each square block of ``step``."""
    if step == 1:
        return np.unpackbits(packed, axis=1)
    across = np.bitwise_count(packed) if step == 8 else cv2.LUT(packed, _bit_counts(step))
    return across.reshape(len(packed) // step, step, -1).sum(1, across.dtype).view(np.uint8)


class TiledGrid:
    """A global grid whose stored values are multiplied by ``scale``. Row 0 touches the North Pole."""

    def __init__(self, path: Path, scale: float = 1.0) -> None:
        with np.load(path) as stored:
            self._index, self._offsets, self._blob = stored["index"], stored["offsets"], stored["blob"]
            self._size, self._bits = int(stored["size"]), bool(stored["bits"])
        self._numbers: list[list[int]] = self._index.tolist()
        self._scale, self._row_bytes = scale, self._size // 8 if self._bits else self._size
        self._tile = lru_cache(_CACHED_TILES)(self._inflate)
        self._tile_counts = lru_cache(_CACHED_TILES)(lambda step, number: _count_bits(self._inflate(number), step))
        self.shape = (self._index.shape[0] * self._size, self._index.shape[1] * self._size)
        self.cell_degrees = 180 / self.shape[0]
        self.max_step = 8 if self._bits else 1
        # Its memory is taken only as its tiles are filled in.
        self._whole = np.zeros((0, 0) if self._bits else self.shape, np.float32)
        self._filled: set[tuple[int, int]] = set()

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres. Columns run on past the antimeridian."""
        return (90 - lat) / self.cell_degrees - 0.5, (lon + 180) / self.cell_degrees - 0.5

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window of the grid averaged in blocks of ``step`` cells, in whose units the window is given.

        ``step`` is a power of two up to ``max_step``. Columns wrap around the globe; the polar tiles repeat.
        """
        if not self._bits:
            stored = self._joined(self._tile, top, left, height, width)
        elif step >= _LEAST_STEP_KEPT:
            stored = self._joined(partial(self._tile_counts, step), top, left, height, width)
        else:
            per_byte = 8 // step
            first, skip = divmod(left, per_byte)
            packed = self._joined(self._tile, top * step, first, height * step, -(-(skip + width) // per_byte))
            stored = _count_bits(packed, step)[:, skip : skip + width]
        return stored * np.float32(self._scale / step**2)

    def whole(self, corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return a small grid as one array, which holds its values at least within some windows."""
        first, last = ((ends // self._size).astype(int).tolist() for ends in (corners, corners + sizes))
        tile_rows, tile_cols = self._index.shape
        wanted = {
            (row, col % tile_cols)
            for (top, left), (bottom, right) in zip(first, last, strict=True)
            for row in range(max(top, 0), min(bottom + 1, tile_rows))
            for col in range(left, right + 1)
        }
        tiles = self._whole.reshape(tile_rows, self._size, tile_cols, self._size)
        for row, col in wanted - self._filled:
            tiles[row, :, col] = self.read(row * self._size, col * self._size, self._size, self._size)
            self._filled.add((row, col))
        return self._whole

    def _joined(self, tile: Callable[[int], np.ndarray], top: int, left: int, height: int, width: int) -> np.ndarray:
        """Cut a window of bytes out of the tiles, in whichever form a function gives each by its number."""
        tall, wide = tile(0).shape
        tile_rows, tile_cols = self._index.shape
        window = np.empty((height, width), np.uint8)
        for row in range(top // tall, (top + height - 1) // tall + 1):
            first, last = max(top, row * tall), min(top + height, (row + 1) * tall)
            numbers = self._numbers[min(max(row, 0), tile_rows - 1)]
            for col in range(left // wide, (left + width - 1) // wide + 1):
                start, stop = max(left, col * wide), min(left + width, (col + 1) * wide)
                part = np.s_[first - row * tall : last - row * tall, start - col * wide : stop - col * wide]
                window[first - top : last - top, start - left : stop - left] = tile(numbers[col % tile_cols])[part]
        return window

    def _inflate(self, number: int) -> np.ndarray:
        packed = self._blob[self._offsets[number] : self._offsets[number + 1]]
        inflated = zlib_ng.decompress(packed.data, bufsize=self._size * self._row_bytes)
        return np.frombuffer(inflated, np.uint8).reshape(self._size, -1)
