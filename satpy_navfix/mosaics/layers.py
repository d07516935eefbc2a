"""Put one corrected scene on a map, with what tells which of its cells to use."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pyresample.geometry import AreaDefinition
from satpy import Scene

from satpy_navfix.common.datasets import is_image, verdict_of
from satpy_navfix.common.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.sight_lines import SightLines
from satpy_navfix.intake.observation import pixel_size_km
from satpy_navfix.mosaics.blending import Layer
from satpy_navfix.products.mapping import Footprint, keep_positions, resampled, with_best_resampler
from satpy_navfix.results.fix import Fix
from satpy_navfix.warping.interpolation import missing_value
from satpy_navfix.warping.pixel_maps import PixelMap, as_dataset
from satpy_navfix.warping.quality_map import UNPLACED

# By default a bound is too wide beyond so many cells of the map, or pixels of the scene if those are larger.
_WIDEST_BOUND_CELLS = 3
# A view from an unknown place gives way to any that is known.
_UNKNOWN_LEAN = 1e3
_LEAN, _IS_UNPLACED, _BOUND = "mosaic_lean", "mosaic_unplaced", "mosaic_bound"


@dataclass(frozen=True, eq=False)
class MappedScene:
    """A ``layer``, the ``datasets`` that describe its values, and how many cells were used or left out."""

    layer: Layer
    datasets: dict[str, xr.DataArray]
    used: int
    unplaced: int
    too_uncertain: int


def mapped(
    scene: Scene, fix: Fix, names: Sequence[str], area: AreaDefinition, resampler: str | None, widest_km: float | None
) -> MappedScene | None:
    """Put some datasets of a corrected scene, which is changed, on a map. Return None if it lies outside."""
    keep_positions(scene)
    images = [dataset for dataset in scene if is_image(dataset) and verdict_of(dataset)]
    footprint, cell_km = Footprint.of(images), pixel_size_km(grid_navigation(area))
    if (window := footprint.window_of(area)) is None:
        return None
    guides = _guides(images, fix)
    for guide in guides:
        scene[guide.attrs["name"]] = guide
    radius_m = 1000 * max(min(footprint.largest_km, 10 * footprint.pixel_km), cell_km)
    wanted = [*names, *(guide.attrs["name"] for guide in guides)]
    found = with_best_resampler(scene, resampler, partial(_computed, scene, wanted, area[window], radius_m))

    values = {name: _as_bands(found[name]) for name in names}
    bound_km = reduce(np.fmax, (found[name].values for name in found if name.startswith(_BOUND)))
    has_data = np.any([np.isfinite(one).all(0) for one in values.values()], 0)
    is_placed = has_data & (found[_IS_UNPLACED].values == 0)
    is_used = is_placed & (bound_km <= (widest_km or _WIDEST_BOUND_CELLS * max(cell_km, footprint.pixel_km)))
    start = fix.summary.start_time
    layer = Layer(
        window,
        {name: np.where(is_used, one, np.float32(np.nan)) for name, one in values.items()},
        np.nan_to_num(found[_LEAN].values, nan=_UNKNOWN_LEAN),
        bound_km,
        start.replace(tzinfo=dt.UTC).timestamp() if start else np.nan,
    )
    counts = (int(mask.sum()) for mask in (is_used, has_data & ~is_placed, is_placed & ~is_used))
    return MappedScene(layer, {name: found[name] for name in names}, *counts)


def _guides(images: list[xr.DataArray], fix: Fix) -> list[xr.DataArray]:
    """Return the lean, the unplaced pixels, and each image's own bound, which allows for its channel's offset."""
    first, sight_lines = images[0], fix.internals.sight_lines
    lean: Any = da.full(first.attrs["area"].shape, _UNKNOWN_LEAN, dtype=np.float32)
    if not isinstance(sight_lines, str):
        token = tokenize(sight_lines.ephemeris.positions, sight_lines.navigation.shape)
        lean_map = PixelMap(
            sight_lines.navigation, partial(_lean_at, sight_lines), fix.internals.correction, False, token
        )
        lean = lean_map.on(first)
    return [
        as_dataset(lean, first, _LEAN),
        as_dataset((fix.quality_map(first).data == UNPLACED).astype(np.float32), first, _IS_UNPLACED),
        *(as_dataset(fix.uncertainty_map(one).data, one, f"{_BOUND}_{place}") for place, one in enumerate(images)),
    ]


def _lean_at(sight_lines: SightLines, pixels: np.ndarray) -> np.ndarray:
    return earth.length(sight_lines.lean_at(sight_lines.navigation.locate(pixels), pixels[..., 0]))[..., None]


def _computed(
    scene: Scene, names: Sequence[str], area: AreaDefinition, radius_m: float, resampler: str
) -> dict[str, xr.DataArray]:
    on_map = resampled(scene, area, resampler, radius_m)
    if missing := [name for name in names if name not in on_map or not is_image(on_map[name])]:
        raise InputError(f"satpy could not make an image of {', '.join(missing)}.")
    return dict(zip(names, dask.compute(*(on_map[name] for name in names)), strict=True))


def _as_bands(dataset: xr.DataArray) -> np.ndarray:
    values = dataset.transpose(..., "y", "x").values
    bands = values.astype(np.float32, copy=False)
    if values.dtype.kind in "iu":
        bands[values == missing_value(dataset)] = np.nan
    return bands.reshape(-1, *values.shape[-2:])
