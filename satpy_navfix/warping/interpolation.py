"""Read an image between its pixels."""

from typing import Any

import cv2
import numpy as np
import xarray as xr

INTERPOLATIONS = ("nearest", "bilinear", "cubic")
_OPENCV_LIMIT = 32767


def interpolate(image: np.ndarray, rows: np.ndarray, cols: np.ndarray, method: str, fill: Any) -> np.ndarray:
    """Sample the last two axes, and give ``fill`` outside. Beside a NaN the nearest value stands.

    Args:
        image: Shaped (..., height, width).
        rows: Fractional rows, whole at pixel centres, shaped (m, n). They are float32 for a float32 image.
        cols: Fractional columns, in the same form.
        method: One of ``INTERPOLATIONS``.
        fill: The value for positions that are NaN, or more than half a pixel beyond the outer centres.

    Returns:
        Values of the image's type, shaped (..., m, n).
    """
    height, width = image.shape[-2:]
    flat = np.ascontiguousarray(image).reshape(*image.shape[:-2], -1)
    planes = flat.reshape(-1, height, width)
    result = np.full((*image.shape[:-2], *rows.shape), fill, image.dtype)
    for top in range(0, len(rows), 32):  # Strips stay in the processor's cache.
        row, col = rows[top : top + 32], cols[top : top + 32]
        inside = (row >= -0.5) & (row < height - 0.5) & (col >= -0.5) & (col < width - 0.5)
        row, col = row[inside], col[inside]
        values = flat.take(
            np.minimum((row + 0.5).astype(np.intp), height - 1) * width
            + np.minimum((col + 0.5).astype(np.intp), width - 1),
            axis=-1,
        )
        if method == "bilinear" and max(height, width, rows.shape[1]) < _OPENCV_LIMIT and image.dtype == np.float32:
            smooth = np.reshape(
                [
                    cv2.remap(
                        plane,
                        cols[top : top + 32],
                        rows[top : top + 32],
                        cv2.INTER_LINEAR,
                        borderMode=cv2.BORDER_REPLICATE,
                    )[inside]
                    for plane in planes
                ],
                values.shape,
            )
            values = np.where(np.isnan(smooth), values, smooth)
        elif method != "nearest":
            across = _taps(col, width, method)
            smooth = np.asarray(
                sum(
                    down * sum(right * flat.take(at_row * width + at_col, axis=-1) for at_col, right in across)
                    for at_row, down in _taps(row, height, method)
                )
            )
            values = np.where(np.isnan(smooth), values, smooth)
        result[..., top : top + 32, :][..., inside] = values
    return result


def _taps(position: np.ndarray, size: int, method: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return indices and weights along one axis. The cubic is Keys' with a = -0.5, which keeps a ramp straight."""
    before = np.floor(position)
    t, index = position - before, before.astype(np.intp)
    weights = (
        {0: 1 - t, 1: t}
        if method == "bilinear"
        else {
            -1: t * (t * (1 - t / 2) - 0.5),
            0: t * t * (1.5 * t - 2.5) + 1,
            1: t * (t * (2 - 1.5 * t) + 0.5),
            2: t * t * (t - 1) / 2,
        }
    )
    return [(np.clip(index + offset, 0, size - 1), weight) for offset, weight in weights.items()]


def is_categorical(dataset: xr.DataArray) -> bool:
    """Tell whether values between two of the dataset's own would be meaningless."""
    return dataset.dtype.kind != "f" or any(
        key in dataset.attrs for key in ("flag_values", "flag_meanings", "flag_masks")
    )


def missing_value(dataset: xr.DataArray) -> Any:
    """Return what marks a pixel without data."""
    if dataset.dtype.kind in "iu":
        return dataset.attrs.get("_FillValue", np.iinfo(dataset.dtype).max)
    return np.nan if dataset.dtype.kind == "f" else np.zeros((), dataset.dtype)[()]
