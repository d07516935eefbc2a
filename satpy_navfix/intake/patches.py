"""Read a few patches of a channel, on the grid of the first matched one. Only the chunks under them are computed."""

import numpy as np
import xarray as xr

from satpy_navfix.common.datasets import image_dims
from satpy_navfix.common.images import Strips
from satpy_navfix.geometry.navigation import Navigation, pixel_mesh
from satpy_navfix.intake import pixels
from satpy_navfix.intake.observation import Channel
from satpy_navfix.intake.observing import as_channel, binning_of, grid_relation

# Together they hold about a hundred templates.
_COUNT, _SIZE = 4, 240


class Patches:
    """Squares of the ``first`` channel's samples. They are read from any channel as one image, one below the other.

    Args:
        first: The first matched channel.
        navigation: Its geolocation.
        places: Rows and columns, shaped (n, 2), of which a few far apart get a patch. With None, or in a small image,
            the one patch is the whole image.
    """

    def __init__(self, first: xr.DataArray, navigation: Navigation, places: np.ndarray | None) -> None:
        self._first, self._navigation = pixels.unstacked(first), navigation
        self.binning = binning_of(navigation, self._first.attrs["area"].shape)
        whole = np.floor_divide(self._first.attrs["area"].shape, self.binning)
        self._shape, self._corners = whole, np.zeros((1, 2), int)
        if places is not None and whole.prod() > 2 * _COUNT * _SIZE**2:
            self._shape = np.minimum(whole, _SIZE)
            corners = np.clip(places // self.binning - self._shape // 2, 0, whole - self._shape).astype(int)
            self._corners = np.unique(_far_apart(corners), axis=0)

    def read(self, dataset: xr.DataArray) -> Channel | None:
        """Return the patches of a dataset, or None if it does not lie on this grid or on a finer or coarser one."""
        dataset = pixels.unstacked(dataset)
        if (relation := grid_relation(dataset, self._first, self._navigation, self.binning)) is None:
            return None
        factor, matrix = relation
        size, outline = np.floor_divide(dataset.attrs["area"].shape, factor), pixel_mesh(*np.outer(self._shape, [0, 1]))
        lazy, matrices = [], []
        for corner in self._corners:
            ends = (corner + outline.reshape(-1, 2)) @ matrix[:2] + matrix[2]
            start = np.clip(np.floor(ends.min(0) + 0.02), 0, size - 1).astype(int)
            stop = np.clip(np.ceil(ends.max(0) - 0.02), start + 1, size).astype(int)
            window = map(slice, factor * start, factor * stop)
            lazy.append(pixels.lazy_image(dataset.isel(dict(zip(image_dims(dataset), window, strict=True))), factor))
            matrices.append(np.vstack([matrix[:2], corner @ matrix[:2] + matrix[2] - start]))
        parts = [
            pixels.aligned(pixels.without_dead_rows(image), own, tuple(self._shape))
            for image, own in zip(pixels.compute_images(lazy), matrices, strict=True)
        ]
        return as_channel(dataset, Strips([strip for part in parts for strip in part.strips]), matrix)


def _far_apart(places: np.ndarray) -> np.ndarray:
    """Choose the place nearest to the middle of them all, and then the others that add the most new ground."""
    distances = np.abs(places - np.median(places, 0)).max(1)
    chosen = [places[distances.argmin()]]
    while len(chosen) < _COUNT:
        # Beyond the width of two patches, nearer to the middle is better: the view is steeper there.
        gaps = np.minimum(np.abs(places[:, None] - chosen).max(2).min(1), 2 * _SIZE)
        chosen.append(places[np.lexsort((distances, -gaps))[0]])
    return np.array(chosen)
