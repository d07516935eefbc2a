"""The user's own elevation model."""

import numpy as np

from satpy_navfix.errors import InputError
from satpy_navfix.references import builtin
from satpy_navfix.references.height_units import metres_per_unit
from satpy_navfix.references.raster_file import RasterFile


class ElevationFile(RasterFile):
    """Heights in metres from a file. Bathymetry reads as 0, no-data as the built-in grid, and the outside as NaN."""

    title = "elevation model"

    def _inspect(self) -> None:
        self._metres_per_unit = metres_per_unit(self._file)

    def _prepared(self, values: np.ndarray, row: int, col: int, stride: float) -> np.ndarray:
        metres = values * self._metres_per_unit
        metres[metres > 9000] = np.nan
        self._fill_gaps(metres, row, col, stride)
        return np.maximum(metres, 0)

    def _fill_gaps(self, metres: np.ndarray, row: int, col: int, stride: float) -> None:
        """Fill no-data from the built-in grid, whether it is the sea, as in GTOPO30, or a void on land."""
        rows, cols = np.nonzero(np.isnan(metres))
        if not len(rows):
            return
        a, b, c, d, e, f = self._file.transform[:6]
        down, right = row + (rows + 0.5) * stride, col + (cols + 0.5) * stride
        lon, lat = self._project.transform(a * right + b * down + c, d * right + e * down + f, direction="INVERSE")
        metres[rows, cols] = builtin.height_at(np.asarray(lon), np.asarray(lat))

    def _variable(self, subdatasets: list[str]) -> str:
        names = {name.rpartition(":")[2].strip("/").lower(): name for name in subdatasets}
        for usual in ("elevation", "z", "height", "altitude", "dem", "topo", "orog", "band1"):
            if usual in names:
                return names[usual]
        raise InputError(f"{self} holds {', '.join(names) or 'no grid'}; name the heights 'elevation'.")
