"""Read the navigation out of pyresample's areas."""

from typing import Any

import dask
import numpy as np
import xarray as xr
from pyresample.geometry import AreaDefinition, StackedAreaDefinition, SwathDefinition

from satpy_navfix.common.datasets import line_seconds, rows_per_scan, stated_tle
from satpy_navfix.geometry.lonlats import lattice_lonlats
from satpy_navfix.geometry.navigation import GridNavigation
from satpy_navfix.geometry.swath import ScanFacts, Swath, survey_swath


def grid_navigation(area: AreaDefinition) -> GridNavigation:
    """Return the navigation of a projected grid."""
    return GridNavigation(area.crs, area.area_extent, area.shape)


def scan_facts(dataset: xr.DataArray) -> ScanFacts:
    """Return what a dataset states of its scans."""
    if not isinstance(dataset.attrs["area"], SwathDefinition):
        return ScanFacts()
    return ScanFacts(rows_per_scan(dataset), line_seconds(dataset), stated_tle(dataset))


def survey(area: Any, facts: ScanFacts = ScanFacts()) -> Swath | None:
    """Compute a swath's navigation, or return None if next to nothing is located."""
    lon, lat = dask.compute(*lattice_lonlats(area))
    return survey_swath(lon, lat, area.shape[1], facts)


def enclosing_grid(area: StackedAreaDefinition) -> tuple[AreaDefinition, list[tuple[int, int]]]:
    """Return one grid that holds every piece of a stack, and the row and column at which each piece starts."""
    first = grid_navigation(area.defs[0])
    starts = np.array(
        [np.rint((grid_navigation(piece).origin - first.origin) / first.step) for piece in area.defs], int
    )
    low, high = starts.min(0), (starts + [piece.shape for piece in area.defs]).max(0)
    (top, left), (bottom, right) = (first.origin + (corner - 0.5) * first.step for corner in (low, high))
    whole = area.defs[0].copy(area_extent=(left, bottom, right, top), height=high[0] - low[0], width=high[1] - low[1])
    return whole, [(row, col) for row, col in (starts - low).tolist()]


def row_origins(area: Any) -> np.ndarray:
    """Return the pixel of the enclosing grid at which each row of an area starts. Only a stack's rows are moved.

    Returns:
        Whole (row, column), shaped (rows, 2).
    """
    pieces, starts = (
        (area.defs, enclosing_grid(area)[1]) if isinstance(area, StackedAreaDefinition) else ([area], [(0, 0)])
    )
    return np.concatenate(
        [np.arange(piece.shape[0])[:, None] * [1, 0] + start for piece, start in zip(pieces, starts, strict=True)]
    )
