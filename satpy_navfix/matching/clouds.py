"""Cloud screening within a window, in any units and either polarity."""

import cv2
import numpy as np

_LAPSE_K_PER_KM = 6.5
_COLDEST_CLEAR_K = 9.0
# Water keeps this far within the limits of clear ground, in K or in %, except where it freezes hard.
_WATER_MARGIN, _FREEZING_LATITUDE = 35.0, 45.0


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


def hides_water(
    windows: np.ndarray, land: np.ndarray, limits: tuple[float, float], latitudes: np.ndarray
) -> np.ndarray:
    """Tell where what should be water is too cold or too bright for it, and so is a deck of cloud."""
    weights = (1 - land) ** 4 * (windows == windows)
    water = np.nansum(weights * windows, axis=(1, 2)) / (weights.sum((1, 2)) + 1e-9)
    is_cold = (water < limits[0] + _WATER_MARGIN) & (np.abs(latitudes) < _FREEZING_LATITUDE)
    return is_cold | (water > limits[1] - _WATER_MARGIN)


def screen_by_height(windows: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Blank the pixels whose temperature the height does not begin to explain."""
    count = len(windows)
    values, relief = windows[:, ::2, ::2].reshape(count, -1), heights[:, ::2, ::2].reshape(count, -1)
    clear = values == values
    for _ in range(2):
        total = clear.sum(1, keepdims=True) + 1e-9
        centred = (relief - (relief * clear).sum(1, keepdims=True) / total) * clear
        lapse = (np.nansum(centred * values, 1) / ((centred**2).sum(1) + 1e-9)).astype(np.float32)
        levelled = values - lapse[:, None] * relief
        known = np.count_nonzero(values == values, axis=1)
        low, middle, high = np.take_along_axis(np.sort(levelled), known[:, None] * np.arange(1, 4) // 4, 1).T
        allowance = 5 * np.minimum(middle - low, high - middle)
        clear = np.abs(levelled - middle[:, None]) <= allowance[:, None]
    cloud = np.abs(windows - lapse[:, None, None] * heights - middle[:, None, None]) > allowance[:, None, None]
    return np.where(_widen(cloud), np.float32(np.nan), windows)


def screen_by_lapse_rate(windows: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Blank calibrated pixels that are far colder than the window's warm ground would be at their height.

    Cumulus gathers over ridges and so mimics them, displaced by its own parallax.
    """
    levelled = windows + _LAPSE_K_PER_KM * heights
    ordered = np.sort(levelled[:, ::2, ::2].reshape(len(windows), -1))
    warm = np.take_along_axis(ordered, np.count_nonzero(ordered == ordered, axis=1)[:, None] * 3 // 4, 1)
    return np.where(_widen(levelled < warm[..., None] - _COLDEST_CLEAR_K), np.float32(np.nan), windows)
