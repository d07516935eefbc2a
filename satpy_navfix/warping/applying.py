"""Put a correction on satpy's datasets, with their coordinates and ancillary variables."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition
from satpy import Scene

from satpy_navfix.datasets import coordinate_axis, datasets_of, image_dims, is_corrected, is_image, rows_per_scan
from satpy_navfix.geometry.areas import SwathKey, grid_navigation, settled, survey, swath_key
from satpy_navfix.geometry.field import Field
from satpy_navfix.geometry.swath import Swath
from satpy_navfix.options import Output
from satpy_navfix.warping.areas import corrected_area, pixel_field
from satpy_navfix.warping.coordinates import with_area
from satpy_navfix.warping.correction import Correction, Transfer
from satpy_navfix.warping.interpolation import is_categorical, missing_value
from satpy_navfix.warping.regrid import regrid

Data = TypeVar("Data", Scene, xr.DataArray)
# Attributes that state where the image lay before it was moved.
_BOUNDS = re.compile(r"geospatial_(bounds|l(at|on)_(min|max))|gring_l(at|on)|\w+most_l(at|ong)itude")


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
        if (area := settled(dataset.attrs["area"])) is not dataset.attrs["area"]:
            result = with_area(result, area)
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
        old = dataset.attrs["area"]
        if id(old) not in self._done:
            known = self._surveys.get(swath_key(old))
            self._done[id(old)] = old, corrected_area(old, correction, rows_per_scan(dataset), known)
        moved = with_area(dataset, self._done[id(old)][1])
        moved.attrs = {key: value for key, value in moved.attrs.items() if not _BOUNDS.fullmatch(str(key))}
        return moved

    def _with_moved_pixels(self, dataset: xr.DataArray, correction: Correction) -> xr.DataArray:
        if coordinate_axis(dataset) is not None:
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


def corrected_copy(data: Data, applier_for: Callable[[xr.DataArray], Applier]) -> Data:
    """Return a copy in which each image that is not yet corrected has been through its applier."""

    def correct(given: xr.DataArray, located: xr.DataArray) -> xr.DataArray:
        if is_corrected(given) or not is_image(located):
            return given.copy(deep=False)
        result = applier_for(located)(located)
        if "area" not in given.attrs:
            del result.attrs["area"]
        return result

    if isinstance(data, xr.DataArray):
        return correct(data, datasets_of(data)[0])
    scene = data.copy()
    for (key, given), located in zip(data._datasets.items(), datasets_of(data), strict=True):
        # Assigning through the Scene would add the prerequisites of delayed composites to its wishlist.
        scene._datasets[key] = result = correct(given, located)
        if is_image(given) and data.attrs.get("area") is given.attrs["area"]:
            scene.attrs["area"] = result.attrs["area"]
    return scene
