"""Put a correction on satpy's datasets, with their coordinates and ancillary variables."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, StackedAreaDefinition
from satpy.coords import add_crs_xy_coords

from satpy_navfix.datasets import image_dims, is_corrected, is_image, rows_per_scan
from satpy_navfix.geometry.areas import SwathKey, grid_navigation, survey, swath_key
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.options import Output
from satpy_navfix.warping.areas import corrected_area, pixel_field
from satpy_navfix.warping.correction import Correction, Transfer
from satpy_navfix.warping.field import Field
from satpy_navfix.warping.interpolation import is_categorical, missing_value
from satpy_navfix.warping.regrid import regrid

_COORDINATES = ("longitude", "latitude")


class Applier:
    """Corrects any number of datasets, and gives those that shared an area one corrected area.

    Without a ``correction`` it only adds the attributes. ``surveys`` holds swaths that are already surveyed.
    """

    def __init__(
        self, correction: Correction | None, attrs: dict[str, Any], output: Output, surveys: dict[SwathKey, Swath]
    ) -> None:
        self._correction, self._attrs, self._output, self._surveys = correction, attrs, output, surveys
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, dataset: xr.DataArray) -> xr.DataArray:
        """Return a corrected copy. One that is corrected already, or is no image, is copied as it is."""
        result = dataset.copy(deep=False)
        if is_corrected(dataset) or not is_image(dataset):
            return result
        if self._correction is not None:
            move = self._with_new_area if self._output == "area" else self._with_moved_pixels
            result = move(result, self._correction)
        result.attrs = {key: value for key, value in result.attrs.items() if not str(key).startswith("navfix_")}
        result.attrs.update(self._attrs)
        if isinstance(others := dataset.attrs.get("ancillary_variables"), list):
            result.attrs["ancillary_variables"] = [self._ancillary(other, dataset) for other in others]
        return result

    def _ancillary(self, other: Any, parent: xr.DataArray) -> Any:
        if not isinstance(other, xr.DataArray):
            return other
        if "area" not in other.attrs and other.shape[-2:] == parent.attrs["area"].shape:
            other = other.assign_attrs(area=parent.attrs["area"])
        return self(other)

    def _with_new_area(self, dataset: xr.DataArray, correction: Correction) -> xr.DataArray:
        old, dims = dataset.attrs["area"], image_dims(dataset)
        if id(old) not in self._done:
            self._done[id(old)] = (
                old,
                corrected_area(old, correction, rows_per_scan(dataset), self._surveys.get(swath_key(old))),
            )
        area = self._done[id(old)][1]
        stale = [name for name, coord in dataset.coords.items() if coord.ndim == 2 and _axis(coord, name) is not None]
        lonlats = area.get_lonlats(chunks=2048) if stale or _axis(dataset) is not None else ()
        lonlats = [part.data if hasattr(part, "dims") else part for part in lonlats]
        if (axis := _axis(dataset)) is not None and dataset.ndim == 2:
            dataset = dataset.copy(deep=False, data=lonlats[axis])
        dataset = dataset.assign_coords(
            {name: (dims, lonlats[_axis(dataset[name], name) or 0], dataset[name].attrs) for name in stale}
        )
        if isinstance(old, AreaDefinition | StackedAreaDefinition):
            # CF files of a longitude/latitude grid give those as one-dimensional coordinates.
            dataset = dataset.drop_vars(
                [
                    name
                    for name, coord in dataset.coords.items()
                    if name in (*dims, "crs") or (coord.ndim == 1 and name in _COORDINATES)
                ]
            )
            if not isinstance(area, AreaDefinition):
                dataset.attrs.pop("grid_mapping", None)
            if dims == ("y", "x") and not isinstance(area, StackedAreaDefinition):
                dataset = add_crs_xy_coords(dataset, area)
        return dataset.assign_attrs(area=area)

    def _with_moved_pixels(self, dataset: xr.DataArray, correction: Correction) -> xr.DataArray:
        if _axis(dataset) is not None:
            return dataset
        area, ordered = dataset.attrs["area"], dataset.transpose(..., *image_dims(dataset))
        if id(area) not in self._done:
            self._done[id(area)] = (
                area,
                [self._sources(piece, correction, rows_per_scan(dataset)) for piece in getattr(area, "defs", [area])],
            )
        method, fill = "nearest" if is_categorical(dataset) else "bilinear", missing_value(dataset)
        data, parts, top = da.asarray(ordered.data), [], 0
        for sources in self._done[id(area)][1]:
            height = int(sources.rows[-1]) + 1
            parts.append(regrid(data[..., top : top + height, :], sources, method, fill))
            top += height
        moved = ordered.copy(deep=False, data=da.concatenate(parts, axis=-2)).transpose(*dataset.dims)
        return moved.assign_attrs(_FillValue=fill) if dataset.dtype.kind in "iu" else moved

    def _sources(self, area: Any, correction: Correction, scan_rows: int) -> Field:
        if isinstance(area, AreaDefinition):
            transfer = Transfer(correction, grid_navigation(area), np.arange(area.height))
        elif swath := self._surveys.get(swath_key(area)) or survey(area, scan_rows):
            transfer = Transfer(correction, swath.navigation, swath.lines)
        else:
            return Field(np.array([0, area.shape[0] - 1]), np.array([0, area.shape[1] - 1]), np.zeros((2, 2, 2)))
        return pixel_field(transfer, area.shape, inverse=True)


def _axis(array: xr.DataArray, name: Any = None) -> int | None:
    """Return 0 for longitudes, 1 for latitudes, and None for anything else."""
    label = array.attrs.get("standard_name", name)
    return _COORDINATES.index(label) if label in _COORDINATES else None
