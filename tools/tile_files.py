"""Write the tiled grids that ``satpy_navfix.references.tiles`` reads."""

import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from satpy_navfix.references.tiles import STORED_STEPS, TileFile, counted, sums_path

_SUMS_TILE = 180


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


def save_sums(path: Path) -> None:
    """Store beside a mask its sums in larger blocks, which spare coarse imagers most of the inflating."""
    mask = TileFile(path)
    for step in STORED_STEPS:
        height, width = (size // step for size in mask.shape)
        strips = (counted(mask, top, 0, _SUMS_TILE, width, step) for top in range(0, height, _SUMS_TILE))
        save_tiles(sums_path(path, step), strips, bits=False)
