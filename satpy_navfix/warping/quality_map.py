"""Say for each pixel how it came by its position."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from pykdtree.kdtree import KDTree

from satpy_navfix.geometry.lonlats import lazy_lonlats
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.warping.correction import Correction
from satpy_navfix.warping.pixel_maps import CHUNK, PixelMap, as_dataset

MEANINGS = ("measured", "extrapolated", "predicted", "unplaced")
MEASURED, EXTRAPOLATED, PREDICTED, UNPLACED = np.arange(len(MEANINGS), dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where the image of a ``navigation`` was measured.

    Attributes:
        navigation: Its given geolocation.
        points: The lines and columns of the accepted control points, shaped (n, 2).
        radius_px: A pixel this near to one of them is measured.
        unplaced: The first line, and the one after the last, of each stretch that could not be placed, shaped (m, 2).
    """

    navigation: Navigation
    points: np.ndarray
    radius_px: float
    unplaced: np.ndarray

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """Return two figures for each pixel, shaped (..., 2): positive if it is measured, and if it is unplaced."""
        if len(self.points):
            listed = pixels.reshape(-1, 2).astype(float)
            distances = KDTree(self.points.astype(float)).query(listed)[0].reshape(pixels.shape[:-1])
        else:
            distances = np.full(pixels.shape[:-1], np.inf)
        lines = np.clip(pixels[..., :1], 0, self.navigation.shape[0] - 1) + 0.5
        depths = np.minimum(lines - self.unplaced[:, 0], self.unplaced[:, 1] - lines).max(-1, initial=-1e3)
        return np.stack([np.maximum(self.radius_px - distances, -1e3), depths], -1)

    def measured_share(self, pixels: np.ndarray) -> float:
        """Return the share of some pixels, shaped (n, 2), that is measured."""
        nearness, depths = self.at(pixels).T
        return float(np.mean((nearness > 0) & (depths <= 0))) if len(pixels) else 0.0


def quality_dataset(
    dataset: xr.DataArray, status: str, coverage: Coverage | None, correction: Correction | None, area: object
) -> xr.DataArray:
    """Return lazy CF flags for each of a dataset's pixels.

    Args:
        dataset: Any image of the scene, corrected or not.
        status: The scene's.
        coverage: Where it was measured, if that is known.
        correction: The scene's, if it has one.
        area: The dataset's area once the fix is applied. A pixel without a position in it is unplaced.
    """
    otherwise = {"declined": UNPLACED, "predicted": PREDICTED}.get(status, EXTRAPOLATED)
    flags = da.full(dataset.attrs["area"].shape, otherwise, dtype=np.uint8, chunks=CHUNK)
    if coverage is not None:
        has_edges = bool(len(coverage.unplaced) or (correction and len(correction.pieces) > 1))
        token = tokenize(coverage.points, coverage.unplaced, coverage.radius_px, correction and correction.token)
        pixel_map = PixelMap(coverage.navigation, coverage.at, correction, has_edges, token, smooth_rows=400)
        flags = da.where(
            pixel_map.on(dataset, 1) > 0, UNPLACED, da.where(pixel_map.on(dataset, 0) > 0, MEASURED, flags)
        )
    if status != "declined":
        flags = da.where(da.isfinite(lazy_lonlats(area)[0]).rechunk(flags.chunks), flags, UNPLACED)
    return as_dataset(
        flags,
        dataset,
        "navfix_quality",
        long_name="how the pixel came by its position",
        flag_values=np.arange(len(MEANINGS), dtype=np.uint8),
        flag_meanings=" ".join(MEANINGS),
        _FillValue=np.uint8(255),
    )
