"""The cloud screen that every reference source shares."""

import cv2
import numpy as np


def without_cloud(windows: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """Blank the cloudy pixels and their neighbours: a cloud's edge is thinner than its middle, but as misleading.

    Args:
        windows: Grey levels, shaped (..., rows, columns).
        cloud: True where there is cloud, in the same shape.

    Returns:
        The windows, with NaN there. The given array is not changed.
    """
    if not cloud.any():
        return windows
    flat = cloud.reshape(-1, cloud.shape[-1]).view(np.uint8)
    screened = windows.copy()
    screened[cv2.dilate(flat, np.ones((3, 3), np.uint8)).reshape(cloud.shape).view(bool)] = np.nan
    return screened


def screen_by_limits(windows: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Blank the pixels that are too cold or too bright to be ground.

    Args:
        windows: Grey levels, shaped (..., rows, columns).
        limits: The least and the greatest value of clear ground, in the same unit. Either may be infinite.

    Returns:
        The windows, with NaN at those pixels and their neighbours. The given array is not changed.
    """
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if np.isfinite(limit):
            windows = without_cloud(windows, is_beyond(windows, limit))
    return windows
