"""Compare the geolocation of a derived product with that of the image that was measured.

A level-2 product has the pixels of its level 1, but its file may state their positions a little differently.
"""

import numpy as np
import xarray as xr

from satpy_navfix.geometry.navigation import GridNavigation, Navigation, affine_relation
from satpy_navfix.intake.bands import central_wavelength

# The channels of one imager are registered better than this.
LARGEST_OFFSET_PX = 2
# Positions that were only rounded differ by less than this.
_ROUNDING_PX = 0.1


def is_derived(dataset: xr.DataArray) -> bool:
    """Tell whether a dataset is neither a channel nor a composite. Those may have pixels of their own."""
    return central_wavelength(dataset.attrs) is None and not {"prerequisites", "mode"} & dataset.attrs.keys()


def pixel_for_pixel(own: Navigation, measured: Navigation) -> np.ndarray | None:
    """Find how a product's pixels lie on the measured ones, if its stated geolocation is a little off.

    Returns:
        The matrix of :func:`~satpy_navfix.geometry.navigation.affine_relation` that lays the two images edge to edge.
        None if they lie so already, or are not of one size.
    """
    are_grids = isinstance(own, GridNavigation) and isinstance(measured, GridNavigation)
    if not (are_grids or own.shape == measured.shape):
        return None
    if (matrix := affine_relation(own, measured, LARGEST_OFFSET_PX)) is None:
        return None
    size, theirs = np.array(own.shape), np.array(measured.shape)
    scale = np.sign(np.diag(matrix)) * theirs / size
    exact = np.vstack([np.diag(scale), (theirs - 1 - scale * (size - 1)) / 2])
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * (size - 1)
    misses = np.c_[corners, np.ones(4)] @ (matrix - exact)
    is_same_size = (np.ptp(misses, axis=0) < 0.5).all()
    return (
        exact
        if is_same_size and _ROUNDING_PX < np.abs(misses).max() <= LARGEST_OFFSET_PX * max(*abs(scale), 1)
        else None
    )


def crop_conflict(own: Navigation, measured: Navigation) -> str | None:
    """Say so if a product is a part of the measured grid that lies between its pixels. Which part it is is unknown."""
    if not (isinstance(own, GridNavigation) and isinstance(measured, GridNavigation)) or own.shape == measured.shape:
        return None
    matrix = affine_relation(own, measured)
    if matrix is None or np.abs((np.abs(matrix[:2]) - np.eye(2)) * own.shape).max() > _ROUNDING_PX:
        return None
    off_px = np.abs(matrix[2] - np.rint(matrix[2])).max()
    return f"it is a crop that lies {off_px:.1f} px off the measured grid" if off_px > _ROUNDING_PX else None
