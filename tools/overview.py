"""The coarse table from which matching sites are chosen. Both build scripts add layers to it."""

import numpy as np

from satpy_navfix.references.builtin import DATA

CELLS_PER_DEGREE = 4


def update_overview(**layers: np.ndarray) -> None:
    """Replace some layers, given from 0 to 1, and keep the others."""
    path = DATA / "overview.npz"
    kept = dict(np.load(path)) if path.exists() else {}
    kept.update({name: np.round(255 * np.clip(layer, 0, 1)).astype(np.uint8) for name, layer in layers.items()})
    np.savez_compressed(path, **kept)
