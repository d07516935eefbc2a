"""A resampler for smooth swaths that needs no neighbour search, after Hosomura et al."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pyresample.geometry import AreaDefinition, SwathDefinition
from pyresample.resampler import BaseResampler
from satpy.coords import add_crs_xy_coords

from satpy_navfix.common.datasets import is_orthorectified
from satpy_navfix.common.errors import InputError
from satpy_navfix.common.options import suggest
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.lonlats import raw_lonlats
from satpy_navfix.geometry.navigation import GridNavigation
from satpy_navfix.resampling.scan_functions import ScanPieces
from satpy_navfix.warping.interpolation import INTERPOLATIONS, interpolate, is_categorical, missing_value

_CHUNK = 1024


class ScanFunctionResampler(BaseResampler):
    """Use as ``scene.resample(area, resampler=ScanFunctionResampler, interpolation="cubic")``."""

    def __init__(self, source_geo_def: Any, target_geo_def: Any) -> None:
        if not isinstance(source_geo_def, SwathDefinition) or source_geo_def.ndim != 2:
            raise InputError(
                f"ScanFunctionResampler needs a two-dimensional swath, not {type(source_geo_def).__name__}."
            )
        if not isinstance(target_geo_def, AreaDefinition):
            raise InputError(f"ScanFunctionResampler needs a grid as its target, not {type(target_geo_def).__name__}.")
        super().__init__(source_geo_def, target_geo_def)

    def resample(
        self,
        data: xr.DataArray,
        cache_dir: Any = None,
        mask_area: Any = None,
        *,
        interpolation: str = "nearest",
        tolerance: float = 0.1,
        fill_value: Any = None,
        **_: Any,
    ) -> xr.DataArray:
        """Resample lazily. Integers and flags always go by nearest neighbour.

        ``tolerance`` bounds the error of position, in source pixels. A swath too rough for it raises
        :class:`~satpy_navfix.InputError` when the result is computed.
        """
        if interpolation not in INTERPOLATIONS:
            raise InputError(f"interpolation={interpolation!r} is not valid.{suggest(interpolation, INTERPOLATIONS)}")
        if not 0.005 <= tolerance <= 10:
            raise InputError(f"tolerance must be from 0.005 to 10 pixels, not {tolerance!r}.")
        dims = ("y", "x") if {"y", "x"} <= set(data.dims) else data.dims[-2:]
        ordered = data.transpose(..., *dims)
        fill = missing_value(data) if fill_value is None or fill_value != fill_value else fill_value
        method = "nearest" if is_categorical(data) else interpolation
        leading = tuple(range(4, 2 + data.ndim))
        values = da.blockwise(
            _sample,
            (*leading, 0, 1),
            da.asarray(ordered.data).rechunk(-1),
            (*leading, 2, 3),
            self._source_pixels(tolerance, is_orthorectified(data)),
            (-1, 0, 1),
            method=method,
            fill=fill,
            concatenate=True,
            meta=np.empty((0,) * data.ndim, data.dtype),
        )
        coords = {
            name: coord for name, coord in data.coords.items() if name != "crs" and not set(coord.dims) & set(dims)
        }
        result = xr.DataArray(values, dims=(*ordered.dims[:-2], "y", "x"), coords=coords, attrs=dict(data.attrs))
        if data.dtype.kind in "iu":
            result.attrs["_FillValue"] = fill
        return add_crs_xy_coords(result, self.target_geo_def)

    def _source_pixels(self, tolerance: float, orthorectified: bool) -> da.Array:
        """Equal names let dask do this once for all the datasets of a swath."""
        lon, lat = (da.asarray(part) for part in raw_lonlats(self.source_geo_def))
        geometry = dask.delayed(ScanPieces, pure=True)(lon, lat, tolerance, orthorectified)
        target: Any = self.target_geo_def
        name = "scan-functions-" + tokenize(geometry.key, target.crs_wkt, tuple(target.area_extent), target.shape)
        return da.map_blocks(
            _pixels_block,
            geometry,
            grid_navigation(target),
            name=name,
            chunks=da.core.normalize_chunks((2, _CHUNK, _CHUNK), (2, *target.shape)),
            meta=np.empty((0, 0, 0), np.float32),
        )


def _pixels_block(geometry: ScanPieces, target: GridNavigation, block_info: Any) -> np.ndarray:
    return geometry.source_pixels(target, *(range(*span) for span in block_info[None]["array-location"][1:]))


def _sample(image: np.ndarray, pixels: np.ndarray, method: str, fill: Any) -> np.ndarray:
    return interpolate(image, pixels[0], pixels[1], method, fill)
