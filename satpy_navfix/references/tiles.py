"""Global longitude/latitude grids, stored as compressed square tiles.

A tile is inflated only when a window touches it, by zlib-ng, which is several times as fast as zlib. A cold process
is spared the import of GDAL.
"""

import struct
from functools import cache, cached_property, lru_cache
from pathlib import Path

import cv2
import numpy as np
from zlib_ng import zlib_ng

# Of each file. They take about 30 kB each.
_CACHED_TILES = 256
# A mask's sums are stored for these blocks of cells. Smaller blocks are counted from its bits.
STORED_STEPS = (4, 8)
# A member's header in a ZIP archive ends with the lengths of the two fields that follow it.
_ZIP_HEADER = struct.Struct("<26xHH")


def sums_path(path: Path, step: int) -> Path:
    """Return the file that holds a mask's sums in blocks of ``step``."""
    return path.with_stem(f"{path.stem}_{step}")


@cache
def _bit_counts(step: int) -> np.ndarray:
    """For each byte, the count of set bits in each run of ``step``, packed into one wide integer."""
    counts = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).reshape(256, -1, step).sum(2, np.uint8)
    return counts.view(f"i{8 // step}").ravel()


def counted(mask: "TileFile", top: int, left: int, height: int, width: int, step: int) -> np.ndarray:
    """Return the number of set bits in a window of square blocks of ``step``."""
    per_byte = 8 // step
    first, skip = divmod(left, per_byte)
    packed = mask.window(top * step, first, height * step, -(-(skip + width) // per_byte))
    if step == 1:
        return np.unpackbits(packed, axis=1)[:, skip : skip + width]
    across = cv2.LUT(packed, _bit_counts(step))
    return across.reshape(height, step, -1).sum(1, across.dtype).view(np.uint8)[:, skip : skip + width]


class TileFile:
    """One file of tiles, whose cells are bytes, or bits packed into them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with np.load(path) as stored:
            self._numbers: list[list[int]] = stored["index"].tolist()
            self.size, self.has_bits = int(stored["size"]), bool(stored["bits"])
        self._row_bytes = self.size // 8 if self.has_bits else self.size
        self.shape = (len(self._numbers) * self.size, len(self._numbers[0]) * self.size)
        self._tile = lru_cache(_CACHED_TILES)(self._inflate)

    def window(self, top: int, left: int, height: int, width: int) -> np.ndarray:
        """Return a window of the stored bytes. Columns wrap around the globe; the polar tiles repeat."""
        tall, wide, numbers = self.size, self._row_bytes, self._numbers
        rows = [min(max(row, 0), len(numbers) - 1) for row in range(top // tall, (top + height - 1) // tall + 1)]
        cols = [col % len(numbers[0]) for col in range(left // wide, (left + width - 1) // wide + 1)]
        # One copy of whole tiles is quicker than several of their parts, each of which hands the interpreter over.
        tiles = np.frombuffer(b"".join([self._tile(numbers[row][col]) for row in rows for col in cols]), np.uint8)
        mosaic = tiles.reshape(len(rows), len(cols), tall, wide).swapaxes(1, 2).reshape(len(rows) * tall, -1)
        return mosaic[top % tall : top % tall + height, left % wide : left % wide + width]

    @cached_property
    def _compressed(self) -> tuple[memoryview, list[int]]:
        """The tiles are mapped and not read, since a scene needs few of them. Each has its own checksum."""
        with np.load(self._path) as stored:
            offsets, member = stored["offsets"].tolist(), stored.zip.getinfo("blob.npy")
        archive = np.memmap(self._path, mode="r").data
        name, extra = _ZIP_HEADER.unpack_from(archive, member.header_offset)
        end = member.header_offset + _ZIP_HEADER.size + name + extra + member.file_size
        return archive[end - offsets[-1] : end], offsets

    def _inflate(self, number: int) -> bytes:
        blob, offsets = self._compressed
        return zlib_ng.decompress(blob[offsets[number] : offsets[number + 1]], bufsize=self.size * self._row_bytes)


class TiledGrid:
    """A global grid whose stored values are multiplied by ``scale``. Row 0 touches the North Pole."""

    def __init__(self, path: Path, scale: float = 1.0) -> None:
        self._file, self._scale = TileFile(path), scale
        self._sums = {step: TileFile(sums_path(path, step)) for step in STORED_STEPS if self._file.has_bits}
        self.shape, self.max_step = self._file.shape, max(self._sums, default=1)
        self.cell_degrees = 180 / self.shape[0]
        # Its memory is taken only as its tiles are filled in.
        self._whole = np.zeros((0, 0) if self._file.has_bits else self.shape, np.float32)
        self._filled = np.zeros(np.floor_divide(self.shape, self._file.size), bool)

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres. Columns run on past the antimeridian."""
        return (90 - lat) / self.cell_degrees - 0.5, (lon + 180) / self.cell_degrees - 0.5

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window of the grid averaged in blocks of ``step`` cells, in whose units the window is given.

        ``step`` is a power of two up to ``max_step``. Columns wrap around the globe; the polar tiles repeat.
        """
        stored, unit = self.read_bytes(top, left, height, width, step)
        return stored * np.float32(unit)

    def read_bytes(self, top: int, left: int, height: int, width: int, step: int = 1) -> tuple[np.ndarray, float]:
        """Return the same window in bytes, and what to multiply them by."""
        if self._file.has_bits and step not in self._sums:
            stored = counted(self._file, top, left, height, width, step)
        else:
            stored = self._sums.get(step, self._file).window(top, left, height, width)
        return stored, self._scale / step**2

    def whole(self, corners: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return a small grid as one array, which holds its values at least within some windows."""
        size = self._file.size
        tile_rows, tile_cols = (cells // size for cells in self.shape)
        first, last = corners // size, (corners + sizes) // size
        in_rows = (np.arange(tile_rows) >= first[:, :1]) & (np.arange(tile_rows) <= last[:, :1])
        in_cols = (np.arange(tile_cols) - first[:, 1:]) % tile_cols <= (last - first)[:, 1:]
        tiles = self._whole.reshape(tile_rows, size, tile_cols, size)
        is_wanted = in_rows.T @ in_cols
        for row, col in np.argwhere(is_wanted & ~self._filled).tolist():
            tiles[row, :, col] = self.read(row * size, col * size, size, size)
            self._filled[row, col] = True
        return self._whole
