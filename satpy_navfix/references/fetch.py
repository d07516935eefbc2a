"""Copy one region of a remote elevation model into the cache. Nothing else in the package uses the network."""

import math
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.transform import Affine

from satpy_navfix.common.atomic import atomic_path
from satpy_navfix.common.errors import InputError, NavfixError
from satpy_navfix.references.dem import metres_per_unit
from satpy_navfix.references.dem_cache import Bounds, cache_path

ETOPO_URL = (
    "https://www.ngdc.noaa.gov/mgg/global/relief/ETOPO2022/data/30s/30s_surface_elev_gtif/"
    "ETOPO_2022_v1_30s_N90W180_surface.tif"
)
MOST_CELLS = 200_000_000
_NO_DATA = -32768
_STRIP = 512
# Only the blocks of the region are requested. A stalled transfer ends, and a failed one is not remembered.
_GDAL = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_CONNECTTIMEOUT": "30",
    "GDAL_HTTP_LOW_SPEED_TIME": "60",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "100",
    "GDAL_HTTP_MAX_RETRY": "2",
    "GDAL_HTTP_RETRY_DELAY": "0.5",
    "CPL_VSIL_CURL_NON_CACHED": "/vsicurl/",
}


def fetch_elevation(west: float, south: float, east: float, north: float, url: str = ETOPO_URL) -> Path:
    """Return the cached file for a region, which is widened to whole degrees and may cross the antimeridian."""
    if not (-90 <= south < north <= 90 and -180 <= west < 180 and -180 < east <= 180 and west != east):
        raise InputError(
            "A region is WEST SOUTH EAST NORTH in degrees, with longitudes from -180 to 180 and the "
            "south below the north."
        )
    if not url.startswith(("http://", "https://")):
        raise InputError(f"The address must start with http:// or https://, unlike {url!r}.")
    bounds = math.floor(west), math.floor(south), math.ceil(east + 360 * (east < west)), math.ceil(north)
    if (path := cache_path(bounds)).exists():
        return path
    try:
        with rasterio.Env(**_GDAL), rasterio.open(url, driver="GTiff") as source:
            content = _copy(source, bounds)
    except RasterioError as problem:
        raise NavfixError(
            f"The transfer from {url} failed, and nothing was saved: {problem.__cause__ or problem}"
        ) from problem
    with atomic_path(path) as partial:
        partial.write_bytes(content)
    return path


def _copy(source: DatasetReader, bounds: Bounds) -> bytes:
    grid = source.transform
    if not (source.crs and source.crs.is_geographic and grid.is_rectilinear and grid.e < 0):
        raise InputError(f"{source.name} is not a north-up longitude/latitude grid.")
    # The source's longitudes may start anywhere, as they do at 0 in a grid from 0 to 360.
    turns = math.floor((bounds[0] - grid.c + grid.a / 2) / 360)
    corners = (bounds[0] - 360 * turns, bounds[3]), (bounds[2] - 360 * turns, bounds[1])
    (left, top), (right, bottom) = (
        np.floor(np.add(~grid * corner, 0.5 + 1e-6)).astype(int).tolist() for corner in corners
    )
    if (right - left) * (bottom - top) > MOST_CELLS:
        raise InputError(f"The region has {(right - left) * (bottom - top)} cells; the limit is {MOST_CELLS}.")
    # A node-registered grid holds its first column twice, so its period is less than its width.
    period = round(360 / grid.a)
    seam = period if source.width >= period else right
    if top < 0 or bottom > source.height or min(seam, right) > source.width:
        raise InputError(f"{source.name} does not cover the region.")
    spans = [span for span in ((left, min(right, seam)), (max(left - seam, 0), right - seam)) if span[0] < span[1]]
    to_metres = metres_per_unit(source)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=right - left,
            height=bottom - top,
            count=1,
            dtype="int16",
            crs="EPSG:4326",
            transform=Affine.translation(360 * turns, 0) * grid * Affine.translation(left, top),
            nodata=_NO_DATA,
            tiled=True,
            compress="deflate",
            predictor=2,
        ) as copy:
            for row in range(top, bottom, _STRIP):
                rows = (row, min(row + _STRIP, bottom))
                stored = np.ma.hstack([source.read(1, window=(rows, span), masked=True) for span in spans])
                metres = (stored.astype(np.float32) * source.scales[0] + source.offsets[0]) * to_metres
                copy.write(
                    np.ma.filled(np.ma.masked_invalid(metres).clip(0, 9000).round(), _NO_DATA).astype("int16"),
                    1,
                    window=((row - top, rows[1] - top), (0, right - left)),
                )
        return memory.read()
