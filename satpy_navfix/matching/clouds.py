"""Cloud screening within a window, in any units and either polarity."""

import cv2
import numpy as np


def _widen(cloud: np.ndarray) -> np.ndarray:
    """Take in the neighbours too: a cloud's edge is thinner than its middle, but as misleading."""
    flat = cloud.reshape(-1, cloud.shape[-1]).view(np.uint8)
    return cv2.dilate(flat, np.ones((3, 3), np.uint8)).reshape(cloud.shape).view(bool)


def screen_by_limits(windows: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Blank the pixels that are too cold or too bright to be ground."""
    if not np.isfinite(limits).any():
        return windows
    return np.where(_widen((windows < limits[0]) | (windows > limits[1])), np.float32(np.nan), windows)


def screen_by_classes(windows: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Blank the pixels that resemble neither the window's land nor its water."""
    count = len(windows)
    values, share = windows[:, ::2, ::2].reshape(count, -1), land[:, ::2, ::2].reshape(count, -1)
    split = (share.min(1, keepdims=True) + share.max(1, keepdims=True)) / 2
    quartiles = []
    for member in (share > split, share <= split):
        ordered = np.sort(np.where(member, values, np.float32(np.nan)))
        known = np.count_nonzero(ordered == ordered, axis=1)
        quartiles.append(np.take_along_axis(ordered, known[:, None] * np.arange(1, 4) // 4, 1).T)
    low, middle, high = np.stack(quartiles, 1)
    # Cloud lies on one side of the median, so the nearer quartile shows the spread of clear ground.
    allowance = 6 * np.minimum(middle - low, high - middle) + 1.5 * np.abs(middle[0] - middle[1])
    least, most = (middle - allowance).min(0)[:, None, None], (middle + allowance).max(0)[:, None, None]
    return np.where(_widen((windows < least) | (windows > most)), np.float32(np.nan), windows)
