"""The grids that ship in the wheel. The scripts in ``tools/`` build them."""

from functools import cache
from pathlib import Path

import numpy as np

from satpy_navfix.references.tiles import TiledGrid

DATA = Path(__file__).parent / "data"
METRES_PER_LEVEL = 28.0


@cache
def shoreline() -> TiledGrid:
    """Return the 15″ mask: 1 on land, 0 on the sea, lakes and rivers."""
    return TiledGrid(DATA / "shoreline.npz")


@cache
def elevation() -> TiledGrid:
    """Return the 5′ heights in metres, with the sea and depressions at 0."""
    return TiledGrid(DATA / "elevation.npz", scale=METRES_PER_LEVEL)


@cache
def _overview(name: str) -> np.ndarray:
    with np.load(DATA / "overview.npz") as stored:
        return stored[name]


def richness(name: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return how much ``"coast"``, ``"inland"`` shore or ``"relief"`` lies near each point, from 0 to 1."""
    table = _overview(name)
    known = np.isfinite(lon) & np.isfinite(lat)
    per_degree = len(table) / 180
    rows = np.clip(((90 - np.where(known, lat, 0)) * per_degree).astype(int), 0, len(table) - 1)
    cols = np.floor((np.where(known, lon, 0) + 180) * per_degree).astype(int) % table.shape[1]
    return table[rows, cols] * known / np.float32(255)
