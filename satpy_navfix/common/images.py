"""Images in memory: how they are held, averaged and cut into windows."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


class Strips:
    """An image in the full-width pieces that dask computed it in. Joining them would double the memory.

    Slicing returns an array, and rows are sliced without a step.
    """

    def __init__(self, strips: Sequence[np.ndarray]) -> None:
        self.strips = list(strips)
        self._tops = np.cumsum([0, *map(len, strips)]).tolist()
        self.shape = (self._tops[-1], strips[0].shape[1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, cols = key if isinstance(key, tuple) else (key, slice(None))
        start, stop, _ = rows.indices(len(self))
        parts = [
            strip[max(start - top, 0) : stop - top, cols]
            for top, strip in zip(self._tops, self.strips, strict=False)
            if top < stop and top + len(strip) > start
        ] or [self.strips[0][:0, cols]]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the values at whole rows and columns, which lie within the image."""
        values = np.empty(rows.shape, self.strips[0].dtype)
        for top, strip in zip(self._tops, self.strips, strict=False):
            inside = (rows >= top) & (rows < top + len(strip))
            values[inside] = strip[rows[inside] - top, cols[inside]]
        return values


def block_mean(values: np.ndarray, factor: int) -> np.ndarray:
    """Average in square blocks, leaving out NaN. A ragged edge is dropped.

    Args:
        values: A float32 image, shaped (rows, columns).
        factor: The side of a block, in pixels.

    Returns:
        The means, shaped (rows // factor, columns // factor). A block without data is NaN.
    """
    height, width = values.shape[0] // factor, values.shape[1] // factor
    if not height * width:
        return np.full((height, width), np.nan, np.float32)
    whole = values[: height * factor, : width * factor]
    mean = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    if np.isnan(mean.max()):
        # Most gaps are wide, like space around a disc, so only the few blocks along their edges are done again.
        in_rows = (whole == whole).reshape(height, factor, -1).any(1)
        has_data = reduce(np.logical_or, (in_rows[:, first::factor] for first in range(factor)))
        rows, cols = np.divmod(np.flatnonzero(np.isnan(mean) & has_data), width)
        mean[rows, cols] = np.nanmean(whole.reshape(height, factor, width, factor)[rows, :, cols], (1, 2))
    return mean


@cache
def linear_enlargement(nodes: int, pixels: int) -> np.ndarray:
    """Return the matrix that interpolates linearly from some nodes to pixels. Both run from end to end.

    Returns:
        Float32 weights, shaped (pixels, nodes). Each row sums to 1.
    """
    return np.maximum(1 - np.abs(np.linspace(0, nodes - 1, pixels)[:, None] - np.arange(nodes)), 0).astype(np.float32)


def cut_windows(image: np.ndarray | Strips, corners: np.ndarray, size: int, fill: float = np.nan) -> np.ndarray:
    """Return square windows by their top left corners, filled where they leave the image.

    Args:
        image: Shaped (rows, columns).
        corners: Whole (row, column) of each window's first pixel, shaped (windows, 2). They may lie outside.
        size: The side of a window, in pixels.
        fill: The value outside the image.

    Returns:
        Float32 copies, shaped (windows, size, size).
    """
    windows, top = np.empty((len(corners), size, size), np.float32), 0
    is_pending = np.ones(len(corners), bool)
    for strip in image.strips if isinstance(image, Strips) else [image]:
        own, top = corners - [top, 0], top + len(strip)
        if (is_within := ((own >= 0) & (own + size <= strip.shape)).all(1)).any():
            windows[is_within] = sliding_window_view(strip, (size, size))[*own[is_within].T]
            is_pending &= ~is_within
    windows[is_pending] = fill
    for number in np.flatnonzero(is_pending):
        _copy_into(windows[number], image, *corners[number].tolist())
    return windows


def cut_each(images: np.ndarray, corners: np.ndarray, shape: tuple[int, int], fill: float = np.nan) -> np.ndarray:
    """Return one window from each image of a stack, by its top left corner, filled where it leaves the image.

    Args:
        images: Float32, shaped (images, rows, columns).
        corners: Whole (row, column) of each window's first pixel, shaped (images, 2). They may lie outside.
        shape: The rows and columns of a window.
        fill: The value outside an image.

    Returns:
        Copies, shaped (images, *shape).
    """
    last_corner = np.subtract(images.shape[1:], shape)
    pending = np.flatnonzero(((corners < 0) | (corners > last_corner)).any(1))
    # Cutting them all in one call pays only if most lie within their images.
    if 2 * len(pending) >= len(images):
        windows, pending = np.full((len(images), *shape), fill, np.float32), np.arange(len(images))
    else:
        views = sliding_window_view(images, shape, (1, 2))
        windows = views[np.arange(len(images)), *np.clip(corners, 0, last_corner).T]
        windows[pending] = fill
    for number, corner in zip(pending.tolist(), corners[pending].tolist(), strict=True):
        _copy_into(windows[number], images[number], *corner)
    return windows


def _copy_into(window: np.ndarray, image: np.ndarray | Strips, top: int, left: int) -> None:
    part = image[max(top, 0) : max(top + len(window), 0), max(left, 0) : max(left + window.shape[1], 0)]
    row, col = max(-top, 0), max(-left, 0)
    window[row : row + part.shape[0], col : col + part.shape[1]] = part


def column_medians(values: np.ndarray) -> np.ndarray:
    """Return the median of each column's known values, or NaN."""
    known = np.isfinite(values).sum(0)
    return np.take_along_axis(np.sort(values, 0), known[None] // 2 % len(values), 0)[0]


def spans(mask: np.ndarray) -> list[range]:
    """Return the runs of true values in a mask of rows."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(*ends) for ends in edges.reshape(-1, 2).tolist()]


def row_differences(image: np.ndarray | Strips, lag: int = 1) -> np.ndarray:
    """Return the mean change over ``lag`` rows, starting at each row. It is NaN for blank rows.

    Returns:
        The mean of ``abs(image[row + lag] - image[row])`` in the image's units, shaped (rows - lag,).
    """
    sample = image[:, :: max(image.shape[1] // 256, 1)]
    change = np.abs(sample[lag:] - sample[: len(sample) - lag])
    known = np.count_nonzero(change == change, axis=1)
    return np.nansum(change, axis=1) / np.where(known > 0.2 * sample.shape[1], known, np.nan)
