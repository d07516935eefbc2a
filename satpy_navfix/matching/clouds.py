"""The cloud screen that every kind of evidence shares."""

import cv2
import numpy as np


def widen(cloud: np.ndarray) -> np.ndarray:
    """Take in the neighbours too: a cloud's edge is thinner than its middle, but as misleading."""
    flat = cloud.reshape(-1, cloud.shape[-1]).view(np.uint8)
    return cv2.dilate(flat, np.ones((3, 3), np.uint8)).reshape(cloud.shape).view(bool)


def screen_by_limits(windows: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Blank the pixels that are too cold or too bright to be ground."""
    if not np.isfinite(limits).any():
        return windows
    return np.where(widen((windows < limits[0]) | (windows > limits[1])), np.float32(np.nan), windows)
