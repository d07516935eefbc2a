"""The bound on each pixel's error, for any image of the scene."""

from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pyresample.geometry import AreaDefinition

from satpy_navfix.datasets import image_dims, rows_per_scan
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.lonlats import lattice_lonlats
from satpy_navfix.geometry.navigation import Navigation, affine_relation, pixel_mesh
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.swath import survey_swath
from satpy_navfix.warping.correction import Correction

_CHUNK = 1024
_NODES = 65


@dataclass(frozen=True, eq=False)
class UncertaintyMap:
    """The 95 % bound in km, as a field over the pixels of the ``navigation`` that was measured."""

    navigation: Navigation
    km: Field


class _Job:
    """Keeps dask from taking a dataclass apart."""

    def __init__(self, bounds: UncertaintyMap, to_matched: Any) -> None:
        self.bounds, self.to_matched = bounds, to_matched

    def on_grid(self, area: AreaDefinition) -> Field:
        return self._field(grid_navigation(area), np.arange(area.height), area.shape)

    def on_swath(self, lon: np.ndarray, lat: np.ndarray, shape: tuple[int, int], scan_rows: int) -> Field | None:
        swath = survey_swath(lon, lat, shape[1], scan_rows)
        return self._field(swath.navigation, swath.lines, shape) if swath else None

    def _field(self, navigation: Navigation, lines: np.ndarray, shape: tuple[int, int]) -> Field:
        rows, cols = (lattice_axis(size, _NODES, 4) for size in shape)
        own = pixel_mesh(np.interp(rows, np.arange(len(lines)), lines), cols)
        matrix = affine_relation(navigation, self.bounds.navigation)
        matched = (
            self.bounds.navigation.find(navigation.locate(own)) if matrix is None else own @ matrix[:2] + matrix[2]
        )
        km = self.bounds.km
        matched = np.clip(self.to_matched(matched), [km.rows[0], km.cols[0]], [km.rows[-1], km.cols[-1]])
        return Field(rows, cols, fill_from_nearest(km.at(matched)))


def uncertainty_array(dataset: xr.DataArray, bounds: UncertaintyMap | float, correction: Correction | None) -> da.Array:
    """Return the lazy 95 % bound on the error of each of a dataset's pixels.

    Args:
        dataset: Any image of the scene.
        bounds: The map, or one bound in km for the whole scene.
        correction: The one that the dataset already has, if any.

    Returns:
        Float32 km, in the shape of the dataset's area.
    """
    area = persisted(dataset.attrs["area"])
    if not isinstance(bounds, UncertaintyMap):
        return da.full(area.shape, bounds, dtype=np.float32, chunks=_CHUNK)
    job = _Job(bounds, correction.source if correction else np.asarray)
    parts = []
    for piece in getattr(area, "defs", [area]):
        name = "navfix-uncertainty-" + tokenize(bounds.km.values, hash(piece), correction is None)
        if isinstance(piece, AreaDefinition):
            field = dask.delayed(job.on_grid)(piece, dask_key_name=f"field-{name}")
        else:
            lon, lat = lattice_lonlats(piece)
            field = dask.delayed(job.on_swath)(
                lon, lat, piece.shape, rows_per_scan(dataset), dask_key_name=f"field-{name}"
            )
        chunks = da.core.normalize_chunks(_CHUNK, piece.shape)
        parts.append(da.map_blocks(_block, field, chunks=chunks, name=name, meta=np.empty((0, 0), np.float32)))
    return da.concatenate(parts)


def _block(field: Field | None, block_info: Any) -> np.ndarray:
    rows, cols = (np.arange(*span) for span in block_info[None]["array-location"])
    return np.full((len(rows), len(cols)), np.nan, np.float32) if field is None else field.block(0, rows, cols)


def as_dataset(values: da.Array, like: xr.DataArray) -> xr.DataArray:
    """Return the bounds as a dataset on another's area."""
    dims = image_dims(like)
    shared = (
        "area",
        "platform_name",
        "sensor",
        "start_time",
        "end_time",
        "resolution",
        "rows_per_scan",
        "grid_mapping",
    )
    attrs = {key: value for key, value in like.attrs.items() if key in shared or str(key).startswith("navfix_")}
    described = {"name": "navfix_uncertainty", "standard_name": "navfix_uncertainty", "units": "km"}
    return xr.DataArray(
        values,
        dims=dims,
        coords={name: coord for name, coord in like.coords.items() if set(coord.dims) <= set(dims)},
        attrs=attrs | described | {"long_name": "95 % bound on the geolocation error"},
    )
