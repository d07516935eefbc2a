"""The diagnostic picture: a channel in grey, under the shoreline and the control points."""

from collections.abc import Sequence
from typing import Any

import cv2
import dask.array as da
import numpy as np
import xarray as xr

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.intake.pixels import lazy_image
from satpy_navfix.references.builtin import land_at
from satpy_navfix.report.plots import shows_cloud_dark
from satpy_navfix.report.shores import shore_pixels

_BLOCK = 512
_SHORE, _ACCEPTED, _REJECTED = (1.0, 0.85, 0.0), (0.0, 0.9, 1.0), (1.0, 0.1, 0.5)


def draw_diagnostic(dataset: xr.DataArray, points: Sequence[tuple[float, float, bool]]) -> xr.DataArray:
    """Return a lazy RGB image from 0 to 1. Each point is a longitude, a latitude and whether it was accepted."""
    values = da.asarray(lazy_image(dataset, 1)).rechunk(_BLOCK)
    grey = da.clip(0.5 + (values - da.nanmean(values)) / (4 * da.nanstd(values) + 1e-9), 0, 1)
    grey = 1 - grey if shows_cloud_dark(dataset) else grey
    lon, lat = (part.rechunk(_BLOCK) for part in lazy_lonlats(dataset.attrs["area"]))
    stack = da.stack([grey, lon, lat]).rechunk({0: 3})
    # A ring may reach over the edge of its block.
    picture = stack.map_overlap(
        _draw_block,
        depth={0: 0, 1: 8, 2: 8},
        boundary="none",
        points=list(points),
        meta=np.empty((0, 0, 0), np.float32),
    )
    attrs: dict[str, Any] = {key: value for key, value in dataset.attrs.items() if key not in ("units", "_FillValue")}
    coords = {name: coord for name, coord in dataset.coords.items() if set(coord.dims) <= {"y", "x"}}
    return xr.DataArray(
        picture,
        dims=("bands", "y", "x"),
        coords={**coords, "bands": ["R", "G", "B"]},
        attrs={**attrs, "mode": "RGB", "standard_name": "navfix_diagnostic"},
    )


def _draw_block(block: np.ndarray, points: list[tuple[float, float, bool]]) -> np.ndarray:
    grey, lon, lat = block
    picture = np.repeat(grey[..., None], 3, -1).astype(np.float32)
    picture[shore_pixels(land_at(lon, lat))] = _SHORE
    ground = earth.to_cartesian(lon, lat)
    known = np.argwhere(np.isfinite(ground[1:-1, 1:-1, 0])) + 1
    if len(known) and points:
        from pykdtree.kdtree import KDTree

        table = np.array(points, float)
        distances, nearest = KDTree(ground[tuple(known.T)]).query(earth.to_cartesian(table[:, 0], table[:, 1]))
        for distance, (row, col), accepted in zip(distances, known[nearest].tolist(), table[:, 2], strict=True):
            if distance < earth.length(ground[row + 1, col + 1] - ground[row, col]):
                cv2.circle(picture, (col, row), 5, _ACCEPTED if accepted else _REJECTED, 2)
    picture[np.isnan(grey)] = np.nan
    return np.moveaxis(picture, -1, 0)
