"""Corrected areas. Longitudes and latitudes stay lazy, and are corrected on a sparse lattice."""

from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pyresample.geometry import AreaDefinition, StackedAreaDefinition, SwathDefinition

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.geometry.field import Field, fill_from_nearest, lattice_axis
from satpy_navfix.geometry.lonlats import lattice_lonlats, lazy_lonlats
from satpy_navfix.geometry.navigation import GridNavigation, Navigation, pixel_mesh
from satpy_navfix.geometry.swath import ScanFacts, StrayRows, Swath, survey_swath
from satpy_navfix.warping.correction import Correction, Transfer
from satpy_navfix.warping.mending import mended

_EXTENT_TOLERANCE_PX = 0.02
# No channel of a grid is more than this many times as fine as the matched one.
_FINEST_CHANNEL = 5
_STRIP = 128
# Poleward of this, longitude changes too fast to be interpolated, and the step is added as a vector.
_POLAR_LATITUDE = 72.0


def corrected_area(
    area: Any, correction: Correction, facts: ScanFacts = ScanFacts(), known: Swath | None = None
) -> Any:
    """Return the area's corrected twin. ``known`` is a swath's survey, if at hand."""
    if isinstance(area, StackedAreaDefinition):
        pieces = [corrected_area(piece, correction) for piece in area.defs]
        if all(isinstance(piece, AreaDefinition) for piece in pieces):
            return StackedAreaDefinition(*pieces)
        lonlats = [piece.get_lonlats(chunks=2048) for piece in pieces]
        lon, lat = (da.concatenate(part) for part in zip(*lonlats, strict=True))
        return _swath(lon, lat, {})
    if isinstance(area, AreaDefinition):
        return _corrected_grid(area, correction)
    return _corrected_swath(area, correction, facts, known)


def with_new_extent(area: Any, correction: Correction) -> Any:
    """Return a grid, or a stack of them, with the extent that expresses a correction, or None if none does.

    The matched grid decides for all its channels, since ``native`` resampling needs them on one extent.
    """
    tolerance_px = _EXTENT_TOLERANCE_PX
    if isinstance(correction.navigation, GridNavigation):
        if _straight_lines(correction.displacement)[1] >= tolerance_px:
            return None
        tolerance_px *= _FINEST_CHANNEL
    pieces = [
        _stretched(piece, _grid_field(piece, correction), tolerance_px) for piece in getattr(area, "defs", [area])
    ]
    if any(piece is None for piece in pieces):
        return None
    return StackedAreaDefinition(*pieces) if isinstance(area, StackedAreaDefinition) else pieces[0]


def pixel_field(transfer: Transfer, shape: tuple[int, int], inverse: bool = False) -> Field:
    """Return the displacement of each pixel, or the step from each pixel to the one that shows its ground."""
    breaks = transfer.breaks
    rows = lattice_axis(shape[0], shape[0] if inverse and len(breaks) else 129, 1 if len(breaks) else 8, breaks)
    cols = lattice_axis(shape[1], 65, 8)
    pixels = pixel_mesh(rows, cols)
    if inverse and (sources := transfer.far_sources(pixels)) is not None:
        return Field(rows, cols, fill_from_nearest(sources - pixels))
    field = Field(rows, cols, fill_from_nearest(transfer.displacement(pixels)))
    if not inverse:
        return field
    wanted, source = transfer.in_lines(pixels), pixels
    for _ in range(4):
        source = source + field.way() * (wanted - transfer.in_lines(source) - field.at(source))
    return Field(rows, cols, source - pixels)


def source_fields(
    correction: Correction, navigation: Navigation, lines: np.ndarray, shape: tuple[int, int]
) -> list[Field]:
    """Return the ``levels`` of :class:`~satpy_navfix.warping.regrid.Moves` for an image with a navigation and lines."""
    fields = []
    for piece in correction.pieces:
        field = pixel_field(transfer := Transfer(piece, navigation, lines), shape, inverse=True)
        if piece is not correction:
            depths = piece.depth(transfer.matched_pixels(pixel_mesh(field.rows, field.cols) + field.values)[..., :1])
            field = replace(field, values=np.concatenate([field.values, fill_from_nearest(depths)], -1))
        fields.append(field)
    return fields


def mended_area(area: Any, correction: Correction, facts: ScanFacts, known: Swath | None) -> Any:
    """Return a swath without its stray positions. Any other area is returned as it is."""
    if correction.strays is None or not isinstance(area, SwathDefinition):
        return area
    lon, lat = lazy_lonlats(area)
    swath = _whole(known, f"survey-{tokenize(lon.name, lat.name)}") if known else _delayed_survey(area, facts)
    rows = correction.strays if area.shape[0] == correction.rows else StrayRows()
    return swath_like(area, *mended(lon, lat, swath, rows))


def _delayed_survey(area: Any, facts: ScanFacts) -> Any:
    return dask.delayed(survey_swath, pure=True)(*lattice_lonlats(area), area.shape[1], facts)


def _grid_field(area: AreaDefinition, correction: Correction) -> Field:
    return pixel_field(Transfer(correction, grid_navigation(area), np.arange(area.height)), area.shape)


def _straight_lines(field: Field) -> tuple[list[np.ndarray], float]:
    """Fit a shift and a stretch to each axis of a displacement, and return the largest misfit too."""
    lines = [
        np.polyfit(field.rows, field.values[..., 0].mean(1), 1),
        np.polyfit(field.cols, field.values[..., 1].mean(0), 1),
    ]
    misfit = field.values - pixel_mesh(np.polyval(lines[0], field.rows), np.polyval(lines[1], field.cols))
    return lines, float(np.abs(misfit).max())


def _stretched(area: AreaDefinition, field: Field, tolerance_px: float) -> AreaDefinition | None:
    """A new extent can shift and stretch each axis, and no more."""
    navigation, (lines, misfit_px) = grid_navigation(area), _straight_lines(field)
    if not misfit_px < tolerance_px:
        return None
    (top, bottom), (left, right) = (
        navigation.origin[axis] + (edges + np.polyval(lines[axis], edges)) * navigation.step[axis]
        for axis, edges in enumerate(np.array([-0.5, size - 0.5]) for size in area.shape)
    )
    # Rounding makes the channels of one scene agree to the last bit, as `native` resampling wants.
    digits = 4 - int(np.floor(np.log10(abs(right - left) / 1000)))
    return area.copy(area_extent=tuple(round(float(edge), digits) for edge in (left, bottom, right, top)))


def _corrected_grid(area: AreaDefinition, correction: Correction) -> Any:
    navigation, field = grid_navigation(area), _grid_field(area, correction)
    if (stretched := _stretched(area, field, _EXTENT_TOLERANCE_PX)) is not None:
        return stretched
    chunks = da.core.normalize_chunks((2, 1024, 4096), (2, *area.shape))
    name = "navfix-" + tokenize(correction.token, area.crs_wkt, navigation.extent, area.shape)
    both = da.map_blocks(
        _grid_block, navigation, field, chunks=chunks, name=name, dtype=float, meta=np.empty((0, 0, 0))
    )
    return swath_like(area, both[0], both[1])


def _grid_block(navigation: GridNavigation, field: Field, block_info: Any) -> np.ndarray:
    rows, cols = (np.arange(*span) for span in block_info[None]["array-location"][1:])
    both = np.stack(navigation.lonlats(rows[:, None] + field.block(0, rows, cols), cols + field.block(1, rows, cols)))
    both[~np.isfinite(both)] = np.nan
    return both


def _corrected_swath(area: Any, correction: Correction, facts: ScanFacts, known: Swath | None) -> SwathDefinition:
    lon, lat = lazy_lonlats(mended_area(area, correction, facts, known))
    name = "navfix-" + tokenize(correction.token, lon.name, lat.name)
    if known:
        # Worked out now, since idle threads would read the whole geolocation into memory while they waited for it.
        steps = _whole(_ground_steps(correction, known, area.shape), f"steps-{name}")
    else:
        swath = _delayed_survey(area, facts)
        steps = dask.delayed(_ground_steps)(
            _whole(correction, f"correction-{name}"), swath, area.shape, dask_key_name=f"steps-{name}"
        )
    parts = [
        da.map_blocks(
            _swath_block,
            lon,
            lat,
            steps,
            axis,
            name=f"{label}-{name}",
            dtype=np.result_type(lon.dtype, np.float32),
            meta=np.empty((0, 0)),
        )
        for axis, label in enumerate(("lon", "lat"))
    ]
    return swath_like(area, parts[0], parts[1])


def swath_like(area: Any, lon: da.Array, lat: da.Array) -> SwathDefinition:
    """Return a swath that takes the place of an area."""
    if not isinstance(area, SwathDefinition):
        # The resamplers take their search radius from this.
        with np.errstate(invalid="ignore"):
            return _swath(lon, lat, {"resolution": float(getattr(area, "defs", [area])[0].geocentric_resolution())})
    # A reader's `hash` would make the resampler's cache take the new swath for the old.
    attrs = [
        {key: value for key, value in getattr(old, "attrs", {}).items() if key not in ("hash", "area")}
        for old in (area.lons, area.lats)
    ]
    dims = getattr(area.lons, "dims", ("y", "x"))
    lons, lats = (xr.DataArray(part, dims=dims, attrs=own) for part, own in zip((lon, lat), attrs, strict=True))
    return SwathDefinition(lons, lats, crs=area.crs)


def _whole(content: Any, name: str) -> Any:
    """Put an object into the graph under a name, without dask's hashing it or taking it apart."""
    return dask.delayed(content, name=name, traverse=False)


def _ground_steps(correction: Correction, surveyed: Swath | None, shape: tuple[int, int]) -> Field | None:
    """Return the step to the true ground: as longitude and latitude, unless it is far, and as a vector."""
    if surveyed is None:
        return None
    transfer = Transfer(correction, surveyed.navigation, surveyed.lines)
    # Over a long step the two scans no longer curve alike, and the difference needs more nodes.
    across = shape[1] if correction.is_far else 129
    rows, cols = lattice_axis(shape[0], 200, 16, transfer.breaks), lattice_axis(shape[1], across, 2)
    pixels = pixel_mesh(rows, cols)
    ground, step = transfer.ground_and_step(pixels)
    degrees = earth.wrap_degrees(np.stack(earth.to_lonlat(ground + step), -1) - np.stack(earth.to_lonlat(ground), -1))
    return Field(rows, cols, fill_from_nearest(step if correction.is_far else np.concatenate([degrees, step], -1)))


def _swath_block(lon: np.ndarray, lat: np.ndarray, steps: Field | None, axis: int, block_info: Any) -> np.ndarray:
    rows, cols = (np.arange(*span) for span in block_info[0]["array-location"])
    moved = np.empty(lon.shape, np.result_type(lon.dtype, np.float32))
    if steps is None:
        return np.full_like(moved, np.nan)
    for top in range(0, len(rows), _STRIP):
        part = slice(top, top + _STRIP)
        moved[part] = _move(lon[part], lat[part], steps, axis, rows[part], cols)
    return moved


def _move(lon: np.ndarray, lat: np.ndarray, steps: Field, axis: int, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    highest, widest = max(-lat.min(), lat.max()), max(-lon.min(), lon.max())
    if not (highest <= 90 and widest <= 360 and not (lat == 0).any()):
        lon, lat = np.where(earth.is_located(lon, lat, zero_is_fill=True), [lon, lat], np.nan)
        highest = np.fmax.reduce(np.abs(lat), axis=None)
    if highest > _POLAR_LATITUDE or steps.values.shape[-1] == 3:
        step = np.stack([steps.block(part, rows, cols) for part in range(-3, 0)], -1)
        return earth.to_lonlat(earth.to_cartesian(lon, lat) + step)[axis]
    moved = (lon, lat)[axis] + steps.block(axis, rows, cols)
    return moved if axis or widest < 160 else earth.wrap_degrees(moved)


def _swath(lon: da.Array, lat: da.Array, attrs: dict[str, Any]) -> SwathDefinition:
    return SwathDefinition(
        *(
            xr.DataArray(part, dims=("y", "x"), attrs={"name": name, "standard_name": name, "units": units, **attrs})
            for part, name, units in ((lon, "longitude", "degrees_east"), (lat, "latitude", "degrees_north"))
        )
    )
