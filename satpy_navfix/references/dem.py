"""The user's own elevation model, and the unit of its heights."""

import re
from typing import Any

import numpy as np

from satpy_navfix.common.errors import InputError
from satpy_navfix.references import builtin
from satpy_navfix.references.raster_file import RasterFile

_STANDARD_GRAVITY = 9.80665
_METRE = "(m|meters?|metres?)"
_METRES_PER_UNIT = {
    f"|1|unknown|unspecified|gpm|masl|mamsl|geopotential{_METRE}|{_METRE}": 1.0,
    f"(k|kilo){_METRE}": 1000.0,
    f"(d|deci){_METRE}": 0.1,
    f"(c|centi){_METRE}": 0.01,
    f"(m|milli){_METRE}": 0.001,
    "(international)?(ft|foot|feet)": 0.3048,
    "us(survey)?(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
    # Reanalyses give their orography as a geopotential.
    "m2s2|jkg1?": 1 / _STANDARD_GRAVITY,
}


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


def metres_per_unit(raster: Any) -> float:
    """Return what turns an open raster's scaled values into metres above sea level."""
    tags = {key.lower(): value for key, value in raster.tags(1).items()}
    units = raster.units[0] or tags.get("units") or tags.get("unit") or _vertical_unit(raster) or ""
    plain = re.sub(r"[^a-z0-9]|(above|relative|wrt|a\.?m?\.?s\.?l).*", "", units.lower())
    sign = -1 if tags.get("positive", "").lower() == "down" else 1
    for pattern, metres in _METRES_PER_UNIT.items():
        if re.fullmatch(pattern, plain):
            return sign * metres
    raise InputError(f"The elevation model {raster.name} gives heights in {units!r}. Use metres, kilometres or feet.")


def _vertical_unit(raster: Any) -> str | None:
    from pyproj import CRS

    axes = CRS.from_wkt(raster.crs.to_wkt()).axis_info if raster.crs else ()
    return next((axis.unit_name for axis in axes if axis.direction == "up"), None)
