"""Image chips of known position, after Cracknell and Paithoonwattanakij, and the file that holds them."""

import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from satpy_navfix.common.atomic import atomic_path
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth

FORMAT, VERSION = "satpy-navfix chips", 1
LARGEST_BYTES = 1 << 30
KM_PER_DEGREE = np.radians(earth.MEAN_RADIUS_KM)


@dataclass(frozen=True, eq=False)
class ChipLibrary:
    """Square north-up chips, free of parallax, each on its own longitude/latitude grid.

    The chips stay as sharp as their source; each is degraded by the point spread function of the image that it is
    matched with.

    Attributes:
        centres: Degrees east and north, shaped (chips, 2).
        values: In the units of their source, shaped (chips, side, side).
        cell_km: The side of a cell at a chip's centre.
        source: What they were cut from, in words.
    """

    centres: np.ndarray
    values: np.ndarray
    cell_km: float
    source: str = ""

    def __len__(self) -> int:
        return len(self.centres)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the library, atomically, as a versioned ``.npz`` archive."""
        with atomic_path(path) as partial, partial.open("wb") as stream:
            np.savez_compressed(
                stream,
                format=FORMAT,
                version=VERSION,
                centres=self.centres,
                values=self.values,
                cell_km=self.cell_km,
                source=self.source,
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ChipLibrary":
        """Read a saved library."""
        if not Path(path).is_file():
            raise InputError(f"The chip library {path} does not exist, or is not a file.")
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > LARGEST_BYTES:
                    raise InputError(
                        f"The chip library {path} unpacks to more than the limit of {LARGEST_BYTES} bytes."
                    )
                if _member(archive, "format") != FORMAT:
                    raise InputError(f"{path} is not a chip library.")
                if (version := _member(archive, "version")) != VERSION:
                    raise InputError(f"The chip library {path} has version {version}; this release reads {VERSION}.")
                library = cls(
                    _member(archive, "centres").astype(float),
                    _member(archive, "values").astype(np.float32),
                    float(_member(archive, "cell_km")),
                    str(_member(archive, "source")),
                )
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as problem:
            raise InputError(f"{path} is truncated, damaged or not a chip library: {problem}") from problem
        shape = library.values.shape
        if (
            len(shape) != 3
            or shape[1] != shape[2]
            or library.centres.shape != (shape[0], 2)
            or not library.cell_km > 0
            or not earth.is_located(*library.centres.T).all()
        ):
            raise InputError(f"The chip library {path} is damaged: its chips and their positions do not agree.")
        return library


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(
            stream
        )
        if np.prod(shape, dtype=float) * dtype.itemsize > archive.getinfo(f"{name}.npy").file_size:
            raise ValueError(f"{name} is shorter than its header says")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def degrees_per_cell(cell_km: float, lat: float) -> tuple[float, float]:
    """Return a chip's cell size in longitude and in latitude."""
    return cell_km / KM_PER_DEGREE / np.cos(np.radians(lat)), cell_km / KM_PER_DEGREE


class ChipRaster:
    """One chip as a :class:`~satpy_navfix.references.raster.Raster`."""

    max_step = 1

    def __init__(self, library: ChipLibrary, number: int) -> None:
        self._values, (self._lon, self._lat) = library.values[number], library.centres[number]
        self._east, self._north = degrees_per_cell(library.cell_km, self._lat)

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres."""
        middle = (len(self._values) - 1) / 2
        return middle - (lat - self._lat) / self._north, middle + earth.wrap_degrees(lon - self._lon) / self._east

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window, with NaN outside the chip."""
        padded = np.pad(self._values, 1, constant_values=np.nan)
        rows, cols = (
            np.clip(np.arange(start, start + count) + 1, 0, len(padded) - 1)
            for start, count in ((top, height), (left, width))
        )
        return padded[np.ix_(rows, cols)]
