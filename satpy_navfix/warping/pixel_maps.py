"""Carry what is known of the matched image's pixels over to any other image of the scene, lazily."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.datasets import image_dims, is_corrected
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation, scan_facts
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.lonlats import lattice_lonlats
from satpy_navfix.geometry.navigation import Navigation, affine_relation, pixel_mesh
from satpy_navfix.geometry.persisting import persisted
from satpy_navfix.geometry.swath import ScanFacts, lattice_columns, survey_swath
from satpy_navfix.warping.correction import Correction, Transfer

CHUNK = 1024
_SHARED_ATTRIBUTES = "area platform_name sensor instruments start_time end_time resolution rows_per_scan grid_mapping"


@dataclass(frozen=True, eq=False)
class PixelMap:
    """A quantity over the pixels of the image that was measured.

    Attributes:
        navigation: That image's given geolocation.
        values_at: Takes its pixels, shaped (..., 2), and returns the quantity, shaped (..., components).
        correction: Its correction, if there is one.
        has_edges: Whether the quantity changes at once between some lines.
        token: A name for dask, the same for equal maps.
        smooth_rows: Without edges, it is worked out on at most this many rows, and interpolated between them.
    """

    navigation: Navigation
    values_at: Callable[[np.ndarray], np.ndarray]
    correction: Correction | None
    has_edges: bool
    token: str
    smooth_rows: int = 65

    def on(self, dataset: xr.DataArray, component: int = 0) -> da.Array:
        """Return one component at each pixel of a dataset, which may be corrected or not, in float32."""
        area, facts = persisted(dataset.attrs["area"]), scan_facts(dataset)
        job, parts = _Job(self, self.correction is not None and is_corrected(dataset), facts), []
        for piece in getattr(area, "defs", [area]):
            name = "navfix-map-" + tokenize(self.token, hash(piece), job.is_moved)
            if isinstance(piece, AreaDefinition):
                field = dask.delayed(job.on_grid)(piece, dask_key_name=f"field-{name}")
            else:
                field = dask.delayed(job.on_swath)(*lattice_lonlats(piece), piece.shape, dask_key_name=f"field-{name}")
            chunks, meta = da.core.normalize_chunks(CHUNK, piece.shape), np.empty((0, 0), np.float32)
            parts.append(da.map_blocks(_block, field, component, chunks=chunks, name=f"{name}-{component}", meta=meta))
        return da.concatenate(parts)


class _Job:
    """Works a map out on a lattice of a dataset's pixels. As a plain class, it keeps dask from taking the map apart."""

    def __init__(self, pixel_map: PixelMap, is_moved: bool, facts: ScanFacts) -> None:
        self._map, self.is_moved, self._facts = pixel_map, is_moved, facts

    def on_grid(self, area: AreaDefinition) -> Field:
        return self._on_navigation(grid_navigation(area), np.arange(area.height), area.shape)

    def on_swath(self, lon: np.ndarray, lat: np.ndarray, shape: tuple[int, int]) -> Field | None:
        if self.is_moved and self._map.has_edges and lon.shape[1] >= 8:
            # No smooth navigation describes a swath whose pieces have been moved apart.
            rows, cols = np.arange(float(shape[0])), np.arange(float(shape[1]))[lattice_columns(shape[1])][::4]
            lon = np.where(earth.is_located(lon, lat, zero_is_fill=True), lon, np.nan)
            ground = earth.to_cartesian(lon[:, ::4], lat[:, ::4])
            return self._field(rows, cols, self._map.navigation.find_like(ground, pixel_mesh(rows, cols), shape))
        swath = survey_swath(lon, lat, shape[1], self._facts)
        return self._on_navigation(swath.navigation, swath.lines, shape) if swath else None

    def _on_navigation(self, navigation: Navigation, lines: np.ndarray, shape: tuple[int, int]) -> Field:
        matched, correction = self._map.navigation, self._map.correction
        matrix = affine_relation(navigation, matched)
        # On a map, an edge between two lines runs in any direction.
        most = (shape[0], 65) if matrix is not None else (400, 400)
        rows = lattice_axis(shape[0], *((most[0] + 1, 1) if self._map.has_edges else (self._map.smooth_rows, 4)))
        cols = lattice_axis(shape[1], most[1] if self._map.has_edges else 65, 4)
        pixels = pixel_mesh(rows, cols)
        if correction is not None and not self.is_moved:
            return self._field(rows, cols, Transfer(correction, navigation, lines).matched_pixels(pixels))
        own = pixel_mesh(np.interp(rows, np.arange(len(lines)), lines), cols)
        return self._field(
            rows, cols, matched.find(navigation.locate(own)) if matrix is None else own @ matrix[:2] + matrix[2]
        )

    def _field(self, rows: np.ndarray, cols: np.ndarray, pixels: np.ndarray) -> Field:
        if self._map.correction is not None and self.is_moved:
            pixels = self._map.correction.source(pixels)
        is_known = np.isfinite(pixels).all(-1, keepdims=True)
        values = self._map.values_at(np.where(is_known, pixels, 0))
        return Field(rows, cols, fill_from_nearest(np.where(is_known, values, np.nan)))


def _block(field: Field | None, component: int, block_info: Any) -> np.ndarray:
    rows, cols = (np.arange(*span) for span in block_info[None]["array-location"])
    return np.full((len(rows), len(cols)), np.nan, np.float32) if field is None else field.block(component, rows, cols)


def as_dataset(values: da.Array, like: xr.DataArray, name: str, **described: Any) -> xr.DataArray:
    """Return a map as a dataset on another's area."""
    dims, shared = image_dims(like), _SHARED_ATTRIBUTES.split()
    attrs = {key: value for key, value in like.attrs.items() if key in shared or str(key).startswith("navfix_")}
    return xr.DataArray(
        values,
        dims=dims,
        coords={name: coord for name, coord in like.coords.items() if set(coord.dims) <= set(dims)},
        attrs=attrs | {"name": name, "standard_name": name} | described,
    )
