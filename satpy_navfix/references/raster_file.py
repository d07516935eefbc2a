"""A user's georeferenced raster: any that GDAL reads, in any CRS, read one window at a time."""

import threading
import warnings
from abc import ABC, abstractmethod
from pathlib import Path

import cv2
import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth

# Each block is the mean of at most this many cells a side, so a very fine file costs no more than a coarse one.
_OVERSAMPLING = 4


class RasterFile(ABC):
    """One band of a file, with NaN outside it. ``title`` names its kind in errors."""

    title: str
    max_step = 1024

    def __init__(self, path: Path) -> None:
        self.path, self._lock, self._band = path, threading.Lock(), 1
        if path.is_dir():
            raise InputError(f"{self} is a folder. Join its tiles with gdalbuildvrt, and give the VRT.")
        if not path.is_file():
            raise InputError(f"{self} does not exist.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                self._file = rasterio.open(_data_file(path))
                if not self._file.count:
                    with self._file as container:
                        self._file = rasterio.open(self._variable(container.subdatasets))
        except RasterioError as problem:
            raise InputError(f"{self} cannot be read: {problem}") from problem
        try:
            self._check_whole()
            self._crs = self._find_crs()
            self._inspect()
        except InputError:
            self.close()
            raise
        self._project = Transformer.from_crs("EPSG:4326", self._crs, always_xy=True)
        self._to_cells = ~self._file.transform
        bounds = self._file.bounds
        self._centre_x = (bounds.left + bounds.right) / 2
        self._wraps = self._crs.is_geographic and abs(bounds.right - bounds.left) > 359.9
        self._period = round(360 / abs(self._file.transform.a)) if self._wraps else 0

    def __str__(self) -> str:
        return f"The {self.title} {self.path}"

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    @property
    def cell_km(self) -> float:
        """The north-south size of a cell."""
        unit_km = 111.2 if self._crs.is_geographic else self._crs.axis_info[0].unit_conversion_factor / 1000
        return float(self._file.res[1] * unit_km)

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return fractional rows and columns, whole at cell centres, for one connected piece of ground."""
        x, y = self._project.transform(lon, lat)
        if self._crs.is_geographic:
            first = x.flat[0]
            x = self._centre_x + earth.wrap_degrees(first - self._centre_x) + earth.wrap_degrees(x - first)
        return self._from_projected(x, y)

    def covers(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Tell which points lie within the file's bounds."""
        x, y = self._project.transform(lon, lat)
        if self._crs.is_geographic:
            with np.errstate(invalid="ignore"):
                x = self._centre_x + earth.wrap_degrees(x - self._centre_x)
        rows, cols = self._from_projected(x, y)
        return (rows > -1) & (rows < self._file.height) & (cols > -1) & (cols < self._file.width)

    def read(self, top: int, left: int, height: int, width: int, step: int = 1) -> np.ndarray:
        """Return a window averaged in blocks of ``step`` cells, in whose units the window is given."""
        window = np.full((height, width), np.nan, np.float32)
        first, last = max(top, 0), min(top + height, self._file.height // step)
        for turn in (-self._period, 0, self._period) if self._wraps else (0,):
            start = max(left, -(turn // step))
            stop = min(left + width, (self._file.width - turn) // step)
            if first < last and start < stop:
                window[first - top : last - top, start - left : stop - left] = self._read_blocks(
                    first * step, start * step + turn, last - first, stop - start, step
                )
        return window

    def _from_projected(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = (np.where(np.isfinite(part), part, np.nan) for part in (x, y))
        a, b, c, d, e, f = self._to_cells[:6]
        return d * x + e * y + f - 0.5, a * x + b * y + c - 0.5

    def _read_blocks(self, row: int, col: int, height: int, width: int, step: int) -> np.ndarray:
        fine = min(step, _OVERSAMPLING)
        try:
            with self._lock:
                stored = self._file.read(
                    self._band,
                    window=((row, row + height * step), (col, col + width * step)),
                    out_shape=(height * fine, width * fine),
                    masked=True,
                )
                scale, offset = self._file.scales[self._band - 1], self._file.offsets[self._band - 1]
        except RasterioError as problem:
            raise InputError(f"{self} is truncated or damaged: {problem}") from problem
        values = self._prepared(stored.astype(np.float32).filled(np.nan) * scale + offset, row, col, step / fine)
        return cv2.resize(values, (width, height), interpolation=cv2.INTER_AREA)

    @abstractmethod
    def _prepared(self, values: np.ndarray, row: int, col: int, stride: float) -> np.ndarray:
        """Return what some stored values mean. They start at a row and a column, and lie ``stride`` cells apart."""

    @abstractmethod
    def _inspect(self) -> None:
        """Read what else is needed of the open file, or raise an ``InputError``."""

    @abstractmethod
    def _variable(self, subdatasets: list[str]) -> str:
        """Choose among the grids of a netCDF file, or raise an ``InputError``."""

    def _find_crs(self) -> CRS:
        if self._file.transform.is_identity:
            raise InputError(f"{self} is not georeferenced.")
        if self._file.crs:
            return CRS.from_user_input(self._file.crs.to_wkt())
        left, bottom, right, top = self._file.bounds
        if max(abs(left), abs(right)) > 361 or max(abs(bottom), abs(top)) > 91:
            raise InputError(f"{self} names no CRS, and its bounds are not degrees.")
        return CRS.from_epsg(4326)

    def _check_whole(self) -> None:
        """Refuse a short file now: GDAL reads the missing end of a raw one as zeros."""
        cells = self._file.height * self._file.width * np.dtype(self._file.dtypes[0]).itemsize
        is_raw = self._file.driver in ("EHdr", "GTOPO30", "ENVI", "netCDF")
        data = _data_file(self.path)
        with data.open("rb") as stream:
            is_raw &= stream.read(4) != b"\x89HDF"
        if is_raw and data.stat().st_size < cells:
            raise InputError(f"{self} is truncated: it should hold {cells} bytes.")
        height, width = self._file.shape
        try:
            for row in (0, height - 1):
                self._file.read(1, window=((row, row + 1), (width - 1, width)))
        except RasterioError as problem:
            raise InputError(f"{self} is truncated or damaged: {problem}") from problem


def _data_file(path: Path) -> Path:
    """GDAL wants GTOPO30's data file and not its header."""
    if path.suffix.lower() != ".hdr":
        return path
    siblings = (path.with_suffix(suffix) for suffix in (".DEM", ".dem", ".BIL", ".bil"))
    return next((sibling for sibling in siblings if sibling.exists()), path)
