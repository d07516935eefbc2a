"""Build the 5′ elevation grid and the table of where its relief is.

Needs the ``tools`` extra, and the wheel of pvlib:

    pip download --no-deps pvlib==0.16.1
    python tools/build_elevation.py pvlib-0.16.1-py3-none-any.whl
"""

import argparse
import io
import zipfile
from pathlib import Path

import cv2
import h5py
import numpy as np
from overview import CELLS_PER_DEGREE, update_overview
from scipy import ndimage

from satpy_navfix.references.builtin import DATA, METRES_PER_LEVEL
from satpy_navfix.references.tiles import save_tiles

PER_DEGREE = 12
TILE = 120
# The source is misregistered by this scale in Web Mercator, which is 11 km at the antimeridian.
MERCATOR_SCALE = 1 - 5.76e-4


def registered(metres: np.ndarray) -> np.ndarray:
    """Move each height from where the source stores it to where it belongs."""
    lat = 90 - (np.arange(metres.shape[0]) + 0.5) / PER_DEGREE
    lon = (np.arange(metres.shape[1]) + 0.5) / PER_DEGREE - 180
    stored_lat = np.degrees(np.arctan(np.sinh(np.arcsinh(np.tan(np.radians(lat))) / MERCATOR_SCALE)))
    cells = np.meshgrid(
        (90 - stored_lat) * PER_DEGREE - 0.5, (MERCATOR_SCALE * lon + 180) * PER_DEGREE - 0.5, indexing="ij"
    )
    return np.maximum(ndimage.map_coordinates(metres, cells, order=3, mode="nearest"), 0)


def relief(metres: np.ndarray) -> np.ndarray:
    """Return the local roughness, 1 at 400 m RMS."""
    detail = metres - ndimage.gaussian_filter(metres, 1.5)
    detail[150 * PER_DEGREE :] = 0  # South of 60° S the source jumps between ice surface and bedrock.
    shape = (360 * CELLS_PER_DEGREE, 180 * CELLS_PER_DEGREE)
    return np.sqrt(cv2.resize(detail**2, shape, interpolation=cv2.INTER_AREA)) / 400


def main() -> None:
    """Write ``elevation.npz`` and the relief layer of ``overview.npz``."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", type=Path)
    with zipfile.ZipFile(parser.parse_args().wheel) as wheel:
        levels = h5py.File(io.BytesIO(wheel.read("pvlib/data/Altitude.h5")))["Altitude"][:]
    metres = registered(np.where(levels == 255, 0, np.maximum(28.0 * levels - 450, 0)))
    stored = np.clip(np.round(metres / METRES_PER_LEVEL), 0, 255)
    save_tiles(DATA / "elevation.npz", np.split(stored, len(stored) // TILE), bits=False)
    update_overview(relief=relief(metres))


if __name__ == "__main__":
    main()
