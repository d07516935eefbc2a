"""Give a dataset another area, and bring along everything else in it that states a position."""

from typing import Any

import dask.array as da
import xarray as xr
from pyresample.geometry import AreaDefinition, StackedAreaDefinition
from satpy.coords import add_crs_xy_coords

from satpy_navfix.common.datasets import coordinate_axis, image_dims, position_axis


def with_area(dataset: xr.DataArray, area: Any) -> xr.DataArray:
    """Return a copy with the area, and with coordinates that agree with it. Longitudes and latitudes are replaced."""
    dims = image_dims(dataset)
    if isinstance(dataset.attrs["area"], AreaDefinition | StackedAreaDefinition):
        dataset = _without_grid(dataset, area)
        if dims == ("y", "x") and not isinstance(area, StackedAreaDefinition):
            dataset = add_crs_xy_coords(dataset, area)

    def positions(axis: int, like: xr.DataArray) -> xr.Variable:
        part = area.get_lonlats(chunks=2048)[axis]
        plane = xr.Variable(dims, da.asarray(part.data if hasattr(part, "dims") else part), like.attrs)
        return plane.set_dims(dict(like.sizes))

    dataset = dataset.assign_coords(
        {
            name: positions(axis, coord)
            for name, coord in dataset.coords.items()
            if set(dims) <= set(coord.dims) and (axis := position_axis(coord)) is not None
        }
    )
    if (own := coordinate_axis(dataset)) is not None:
        dataset = dataset.copy(deep=False, data=positions(own, dataset).data)
    return dataset.assign_attrs(area=area)


def _without_grid(dataset: xr.DataArray, area: Any) -> xr.DataArray:
    """Drop the coordinates of the old grid. CF files of a longitude/latitude grid give those in one dimension."""
    stays_grid = isinstance(area, AreaDefinition)
    stale = [
        name
        for name, coord in dataset.coords.items()
        if name in (*image_dims(dataset), "crs")
        or (coord.ndim == 1 and position_axis(coord) is not None)
        or "GeoTransform" in coord.attrs
        or ("grid_mapping_name" in coord.attrs and not stays_grid)
    ]
    dataset = dataset.drop_vars(stale)
    for described in (dataset.attrs, dataset.encoding):
        if not stays_grid or described.get("grid_mapping") in stale:
            described.pop("grid_mapping", None)
    return dataset
