"""What the report's viewer draws: the picture, and for each geolocation its shoreline and a lattice of the ground.

Everything is in the rows and columns of the matched channel. The viewer only turns the whole, to put north up.
"""

import base64
from collections.abc import Sequence
from typing import Any

import cv2
import dask
import dask.array as da
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition

from satpy_navfix.common.datasets import CORRECTING, image_dims
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.intake.pixels import lazy_image
from satpy_navfix.report.plots import shows_cloud_dark
from satpy_navfix.report.shores import land_between
from satpy_navfix.results.fix import Fix

_MOST_PIXELS, _LONGEST_SIDE = 14e6, 16000
_PICTURE_BYTES, _SHORE_VERTICES = 2_600_000, 150_000
_NODES, _SHORE_PIXELS = 180, 4e6
_OVERLAY_NODES = 192


def viewer_layers(channels: Sequence[xr.DataArray], fix: Fix) -> dict[str, Any]:
    """Return the layers as plain values. The ``channels`` are as given, and the matched one is first."""
    dataset = channels[0]
    shape = tuple(dataset.sizes[dim] for dim in image_dims(dataset))
    areas = {"given": dataset.attrs["area"]}
    if fix.status in CORRECTING:
        areas["corrected"] = fix.apply(dataset, "area", orthorectify=False).attrs["area"]
    return {
        "shape": shape,
        "pictures": [_picture(one, shape, fix, 1 / len(channels)) for one in channels],
        "views": {name: _view(area) for name, area in areas.items()},
        "breaks": fix.internals.break_rows,
        "points": [[*point[:2], *point[4:8], point.accepted] for point in fix.control_points],
        **({} if fix.status == "declined" else _overlays(dataset, fix, shape)),
    }


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _picture(dataset: xr.DataArray, shape: tuple[int, ...], fix: Fix, share: float) -> dict[str, Any]:
    """Return a channel of any resolution, within a ``share`` of the bytes that all the pictures may take."""
    own, name = dataset.attrs["area"].shape, str(dataset.attrs.get("name"))
    factor = int(np.ceil(max(np.sqrt(np.prod(own) / _MOST_PIXELS), max(own) / _LONGEST_SIDE)))
    grey = _grey_levels(np.asarray(lazy_image(dataset, factor)), shows_cloud_dark(dataset))
    for quality in (92, 80, 60, 40, 20, 8):
        jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        if len(jpeg) <= share * _PICTURE_BYTES:
            break
    offset = fix.channel_offsets.get(name, (0, 0))
    return {"name": name, "scale": factor * shape[1] / own[1], "offset": offset, "jpeg": _packed(jpeg, "u1")}


def _grey_levels(values: np.ndarray, is_inverted: bool) -> np.ndarray:
    """Return bytes that are half a linear stretch, and half a local equalisation. Missing pixels are black."""
    sample = values[::7, ::7][np.isfinite(values[::7, ::7])]
    black, white = (
        np.percentile(sample, [99.8, 0.2] if is_inverted else [0.2, 99.8]).tolist() if sample.size else (0, 1)
    )
    gain = 4095 / (white - black or 1)
    linear = np.minimum(cv2.addWeighted(values, gain, values, 0, -gain * black, dtype=cv2.CV_16U), 4095) << 4
    # Cloud takes most of the range, and a shore is often a step of one kelvin.
    even = cv2.createCLAHE(3.0, tuple(max(size // 250, 1) for size in values.shape[::-1])).apply(linear)
    return cv2.addWeighted(even, 1 / 512, linear, 1 / 512, 0, dtype=cv2.CV_8U) * np.isfinite(values)


def _view(area: Any) -> dict[str, Any]:
    steps = [-(-size // _NODES) for size in area.shape]
    if isinstance(area, AreaDefinition):
        pixels = np.meshgrid(
            *(np.arange(0, size, step) for size, step in zip(area.shape, steps, strict=True)), indexing="ij"
        )
        lon, lat = map(np.asarray, grid_navigation(area).lonlats(*pixels))
    else:
        lon, lat = dask.compute(*(part[:: steps[0], :: steps[1]] for part in lazy_lonlats(area)))
    lon = np.where(earth.is_located(lon, lat, zero_is_fill=True), lon, np.nan)
    ground = earth.to_cartesian(lon, lat).astype(np.float32)
    # One more node, to reach the last pixels.
    ground = np.pad(ground, ((0, 1), (0, 1), (0, 0)), "reflect", reflect_type="odd")
    lines = _shoreline(ground, steps, area.shape)
    return {
        "steps": steps,
        "nodes": ground.shape[:2],
        "ground": _packed(ground, "<f4"),
        "lengths": list(map(len, lines)),
        "shore": _packed(
            np.rint(65535 * np.clip(np.concatenate([np.empty((0, 2)), *lines]) / area.shape, 0, 1)), "<u2"
        ),
    }


def _shoreline(ground: np.ndarray, steps: list[int], shape: tuple[int, int]) -> list[np.ndarray]:
    """Return the longest shores, as rows and columns."""
    from contourpy import contour_generator

    spacing = max(np.sqrt(np.prod(shape) / _SHORE_PIXELS), max(shape) / _LONGEST_SIDE, 0.5)
    rows, cols = (np.arange(0, max(size - 1, 1.5), spacing) for size in shape)
    land = land_between(ground, rows / steps[0], cols / steps[1])
    # A shore that has been sampled cell by cell is a staircase.
    lines: Any = contour_generator(cols, rows, np.ma.masked_invalid(cv2.GaussianBlur(land, (3, 3), 0.6))).lines(0.5)
    simple = [
        cv2.approxPolyDP(line[:, None, ::-1].astype("f4"), 0.15 * spacing, False)[:, 0]
        for line in lines
        if len(line) > 6
    ]
    simple.sort(key=len, reverse=True)
    return simple[: np.searchsorted(np.cumsum(list(map(len, simple))), _SHORE_VERTICES) + 1]


def _thinned(area: AreaDefinition, step: int) -> AreaDefinition:
    """Return the grid whose centres are every so many of another's, from the first on."""
    navigation, shape = grid_navigation(area), -(-np.array(area.shape) // step)
    (top, left), (bottom, right) = (navigation.origin + step * navigation.step * end for end in (-0.5, shape - 0.5))
    return area.copy(area_extent=(left, bottom, right, top), height=shape[0], width=shape[1])


def _overlays(dataset: xr.DataArray, fix: Fix, shape: tuple[int, ...]) -> dict[str, Any]:
    step = -(-max(shape) // _OVERLAY_NODES)
    stride = step
    if isinstance(area := dataset.attrs["area"], AreaDefinition):
        # A disc has many times more pixels than the overlays show.
        coarse, stride = _thinned(area, step), 1
        dataset = xr.DataArray(da.zeros(coarse.shape), dims=("y", "x"), attrs=dataset.attrs | {"area": coarse})
    lazy = fix.uncertainty_map(dataset).data, fix.quality_map(dataset).data, *lazy_lonlats(dataset.attrs["area"])
    km, flags, lon, lat = dask.compute(*(part[::stride, ::stride] for part in lazy))
    lattice, on_earth = {"step": step, "nodes": km.shape}, earth.is_located(lon, lat)
    return {
        "uncertainty": lattice | {"km": _packed(np.where(on_earth, km, np.nan), "<f4")},
        "quality": lattice | {"flags": _packed(np.where(on_earth, flags, 255), "u1")},
    }
