"""Turn a dataset's values into a clean float32 image, at the working resolution."""

from collections.abc import Sequence
from typing import Any

import cv2
import dask
import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import StackedAreaDefinition

from satpy_navfix.common.datasets import image_dims
from satpy_navfix.common.images import Strips, block_mean
from satpy_navfix.geometry.areas import enclosing_grid
from satpy_navfix.intake.observation import Band
from satpy_navfix.integration.dask_graphs import finish_interpolators

_COLDEST_GROUND_K = 225.0
_BRIGHTEST_GROUND_PERCENT = 75.0
_CELSIUS = ("degc", "°c", "c", "celsius", "degrees_celsius", "degree_celsius", "deg_c")


def unstacked(dataset: xr.DataArray) -> xr.DataArray:
    """Lay the pieces of a stacked area on one grid. Lost segments are left blank."""
    area = dataset.attrs["area"]
    if not isinstance(area, StackedAreaDefinition):
        return dataset
    whole, starts = enclosing_grid(area)
    values = da.asarray(_masked(_plane(dataset), dataset.attrs.get("_FillValue"), (-np.inf, np.inf)))
    firsts = np.cumsum([0, *(piece.height for piece in area.defs)]).tolist()
    strips, done = [], 0
    for (top, left), first, piece in sorted(zip(starts, firsts, area.defs, strict=False), key=lambda entry: entry[0]):
        strip = values[first + max(done - top, 0) : first + piece.height]
        padding = (max(top - done, 0), 0), (left, whole.width - left - piece.width)
        strips.append(da.pad(strip, padding, constant_values=np.nan))
        done = max(done, top + piece.height)
    return xr.DataArray(da.concatenate(strips), dims=("y", "x"), attrs={**dataset.attrs, "area": whole})


def cloud_limits(dataset: xr.DataArray, band: Band) -> tuple[float, float]:
    """Return the range of clear ground in the dataset's own units. Counts and radiances have none."""
    units = str(dataset.attrs.get("units", "")).lower()
    if dataset.attrs.get("calibration") == "counts":
        return -np.inf, np.inf
    if band == "reflective":
        return -np.inf, _BRIGHTEST_GROUND_PERCENT if units == "%" else np.inf
    return {"k": _COLDEST_GROUND_K, **dict.fromkeys(_CELSIUS, _COLDEST_GROUND_K - 273.15)}.get(units, -np.inf), np.inf


def lazy_image(dataset: xr.DataArray, factor: int) -> Any:
    """Return the values averaged in blocks of ``factor``, with NaN for fill. Dask arrays stay lazy.

    Returns:
        Float32 in the dataset's units, shaped (rows // factor, columns // factor). Of several bands, it is the first.
    """
    is_kelvin = dataset.attrs.get("units") == "K" and dataset.attrs.get("calibration") != "counts"
    return _reduce(_plane(dataset), factor, dataset.attrs.get("_FillValue"), (50, 1000) if is_kelvin else (-1e30, 1e30))


def lazy_cloud_share(mask: xr.DataArray, factor: int) -> Any:
    """Return the cloudy share of each block. Flags are read by their meanings; otherwise non-zero is cloud."""
    values, meanings = _plane(mask), mask.attrs.get("flag_meanings", ())
    meanings = meanings.split() if isinstance(meanings, str) else list(meanings)
    flags = np.ravel(mask.attrs.get("flag_values", np.arange(len(meanings))))
    clear = [
        flag
        for flag, meaning in zip(flags, meanings, strict=False)
        if any(word in meaning.lower() for word in ("clear", "free", "no_cloud"))
    ]
    cloudy = (values == values) & (values != mask.attrs.get("_FillValue", np.nan))
    for flag in clear or [0]:
        cloudy = cloudy & (values != flag)
    return _reduce(cloudy, factor, None, (0, 1))


def compute_images(images: Sequence[Any]) -> list[Strips]:
    """Compute lazy images together, so that they share their reading."""
    for image in images:
        finish_interpolators(image)
    pieces = [
        list(image.rechunk({1: -1}).to_delayed(optimize_graph=False).ravel())
        if isinstance(image, da.Array)
        else [image]
        for image in images
    ]
    return [Strips(strips) for strips in dask.compute(*pieces)]


def without_dead_rows(image: Strips) -> Strips:
    """Blank the rows that hold one value throughout, which is how lost lines are often filled."""
    return Strips(list(map(_blank_dead_rows, image.strips)))


def _blank_dead_rows(image: np.ndarray) -> np.ndarray:
    sample = np.ascontiguousarray(image[:, :: max(image.shape[1] // 64, 1)].T)
    suspects = np.flatnonzero(np.fmin.reduce(sample) == np.fmax.reduce(sample))
    dead = [row for row in suspects if np.fmin.reduce(image[row]) == np.fmax.reduce(image[row])]
    if dead:
        image = image.copy()
        image[dead] = np.nan
    return image


def aligned(image: Strips, to_image: np.ndarray, shape: tuple[int, int]) -> Strips:
    """Resample an image to a grid of ``shape``, whose (row, column, 1) the 3×2 matrix takes to the image's pixels."""
    corners = np.array([[0, 0, 1], [shape[0], 0, 1], [0, shape[1], 1]])
    if image.shape == shape and np.abs(corners @ to_image - corners[:, :2]).max() < 0.02:
        return image
    return Strips(
        [
            cv2.warpAffine(
                image[:],
                to_image[[1, 0, 2], ::-1].T.copy(),
                shape[::-1],
                borderValue=(np.nan,),
                flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            )
        ]
    )


def _plane(dataset: xr.DataArray) -> Any:
    data = dataset.transpose(..., *image_dims(dataset)).data
    return data[(0,) * (data.ndim - 2)]


def _masked(values: Any, fill: Any, valid: tuple[float, float]) -> Any:
    image = values.astype(np.float32, copy=False)
    has_fill = fill is not None and fill == fill
    if (
        isinstance(image, np.ndarray)
        and not has_fill
        and image.size
        and not (np.fmin.reduce(image, axis=None) < valid[0] or np.fmax.reduce(image, axis=None) > valid[1])
    ):
        return image
    return np.where(
        (image >= valid[0]) & (image <= valid[1]) & (values != fill if has_fill else True), image, np.float32(np.nan)
    )


def _reduce(values: Any, factor: int, fill: Any, valid: tuple[float, float]) -> Any:
    if not isinstance(values, da.Array):
        if factor == 1:
            return _masked(np.ascontiguousarray(values), fill, valid)
        values = da.from_array(np.asarray(values), chunks=1024 * factor, name=False)
    if factor > 1:
        values = values[: values.shape[0] // factor * factor, : values.shape[1] // factor * factor]
        if any(size % factor for sizes in values.chunks for size in sizes):
            values = values.rechunk(512 * factor)
    chunks = tuple(tuple(size // factor for size in sizes) for sizes in values.chunks)
    return values.map_blocks(_reduce_block, factor, fill, valid, chunks=chunks, meta=np.empty((0, 0), np.float32))


def _reduce_block(block: np.ndarray, factor: int, fill: Any, valid: tuple[float, float]) -> np.ndarray:
    image = _masked(block, fill, valid)
    return image if factor == 1 else block_mean(image, factor)
