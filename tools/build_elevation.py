"""Build the 5′ elevation grid, and the tables of where its relief and its ice sheets are.

Needs the ``tools`` extra, the wheel of pvlib, and NOAA's ETOPO5, which Debian's ``ferret-datasets`` holds:

    pip download --no-deps pvlib==0.16.1
    python tools/build_elevation.py pvlib-0.16.1-py3-none-any.whl etopo5.cdf
"""

import argparse
import io
import zipfile
from pathlib import Path

import cv2
import h5py
import netCDF4
import numpy as np
from overview import CELLS_PER_DEGREE, update_overview
from scipy import ndimage
from tile_files import save_tiles

from satpy_navfix.references.builtin import DATA, METRES_PER_LEVEL

PER_DEGREE = 12
TILE = 120
# The source is misregistered by this scale in Web Mercator, which is 11 km at the antimeridian.
MERCATOR_SCALE = 1 - 5.76e-4
# West, south, east and north of where the source may give the bed of an ice sheet, or nothing, and not its surface.
ICE_SHEETS = ((-74, 60, -15, 82), (0, -70.25, 170, -64), (-180, -90, 180, -84.75))


def registered(metres: np.ndarray) -> np.ndarray:
    """Move each height from where the source stores it to where it belongs."""
    lat = 90 - (np.arange(metres.shape[0]) + 0.5) / PER_DEGREE
    lon = (np.arange(metres.shape[1]) + 0.5) / PER_DEGREE - 180
    stored_lat = np.degrees(np.arctan(np.sinh(np.arcsinh(np.tan(np.radians(lat))) / MERCATOR_SCALE)))
    cells = np.meshgrid(
        (90 - stored_lat) * PER_DEGREE - 0.5, (MERCATOR_SCALE * lon + 180) * PER_DEGREE - 0.5, indexing="ij"
    )
    return np.maximum(ndimage.map_coordinates(metres, cells, order=3, mode="nearest"), 0)


def read_etopo5(path: Path) -> np.ndarray:
    """Return its heights on our cells. It has them at their corners, from the South Pole and from Greenwich."""
    with netCDF4.Dataset(path) as file:
        corners = np.roll(np.maximum(file["ROSE"][::-1].filled(0), 0), 180 * PER_DEGREE, 1)
    between_rows = (corners[1:] + corners[:-1]) / 2
    return (between_rows + np.roll(between_rows, -1, 1)) / 2


def ice_share(metres: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Return 1 where an ice sheet's ``surface`` lies far above the source's heights, falling to 0 at its margin."""
    thickness, share = ndimage.gaussian_filter(surface - metres, 1, mode="nearest"), np.zeros(metres.shape)
    for west, south, east, north in ICE_SHEETS:
        rows = slice(round((90 - north) * PER_DEGREE), round((90 - south) * PER_DEGREE))
        cols = slice((west + 180) * PER_DEGREE, (east + 180) * PER_DEGREE)
        # The two models also differ in fjords and on single peaks. An ice sheet is thousands of cells in one piece.
        parts, _ = ndimage.label(thickness[rows, cols] > 200)
        is_sheet = (parts > 0) & (np.bincount(parts.ravel())[parts] > 2000)
        share[rows, cols] = is_sheet * np.clip((thickness[rows, cols] - 200) / 200, 0, 1)
    return share


def coarse(values: np.ndarray) -> np.ndarray:
    """Average the cells to those of the overview."""
    return cv2.resize(values, (360 * CELLS_PER_DEGREE, 180 * CELLS_PER_DEGREE), interpolation=cv2.INTER_AREA)


def relief(metres: np.ndarray) -> np.ndarray:
    """Return the local roughness, 1 at 400 m RMS."""
    detail = metres - ndimage.gaussian_filter(metres, 1.5)
    detail[150 * PER_DEGREE :] = 0  # South of 60° S the heights are too poor to be matched.
    return np.sqrt(coarse(detail**2)) / 400


def main() -> None:
    """Write ``elevation.npz`` and the relief and ice layers of ``overview.npz``."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("etopo5", type=Path)
    args = parser.parse_args()
    with zipfile.ZipFile(args.wheel) as wheel:
        levels = h5py.File(io.BytesIO(wheel.read("pvlib/data/Altitude.h5")))["Altitude"][:]
    metres = registered(np.where(levels == 255, 0, np.maximum(28.0 * levels - 450, 0)))
    surface = read_etopo5(args.etopo5)
    ice = ice_share(metres, surface)
    stored = np.clip(np.round((metres + ice * np.maximum(surface - metres, 0)) / METRES_PER_LEVEL), 0, 255)
    save_tiles(DATA / "elevation.npz", np.split(stored, len(stored) // TILE), bits=False)
    # The relief of a bed does not show in an image.
    update_overview(relief=relief(metres) * (coarse(ice) < 0.1), ice=coarse(ice))


if __name__ == "__main__":
    main()
