"""Shoreline landmarks, after Yang et al."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.matching.observation import Observation
from satpy_navfix.matching.templates import Templates, is_well_shaped, reference_error_km, start_rendering
from satpy_navfix.references import builtin

_COAST_ERROR_KM = 0.15
# Inland outlines are older and blockier, and reservoirs rise and fall.
_INLAND_ERROR_KM = 0.3


def shore_richness(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Rate places by their length of shore."""
    return builtin.richness("coast", lon, lat) + 0.5 * builtin.richness("inland", lon, lat)


def render_landmarks(observation: Observation, centres: np.ndarray, core: int) -> Templates:
    """Draw the share of land in each pixel, and keep the well-shaped landmarks."""
    corners, renderer = start_rendering(observation, centres, core, 1)
    drawn, relief = renderer.drawn, renderer.heights_km()
    values, heights = renderer.surfaces([builtin.shoreline()] * len(drawn), relief), relief.min((1, 2))
    lon, lat = earth.to_lonlat(observation.navigation.locate(centres[drawn]))
    is_coast = builtin.richness("coast", lon, lat) >= builtin.richness("inland", lon, lat)
    error = reference_error_km(
        observation, np.where(is_coast & (heights < 0.1), _COAST_ERROR_KM, _INLAND_ERROR_KM), heights
    )
    return Templates("landmark", 1, corners[drawn], values, error).take(is_well_shaped(values, 0.4))


def class_statistics(windows: np.ndarray, land: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of land and of water in each window, each shaped (2, windows, 1, 1).

    Pixels count by how pure they are, so that narrow lakes still have a class. NaN takes no part.
    """
    known = windows == windows
    values = np.where(known, windows, np.float32(0))
    purity = np.stack([land, 1 - land]) ** 2
    purity *= purity * known
    total = purity.sum((2, 3), keepdims=True) + 1e-9
    mean = np.einsum("cnij,nij->cn", purity, values)[..., None, None] / total
    variance = np.einsum("cnij,cnij->cn", purity, (values - mean) ** 2)[..., None, None] / total
    return mean, variance


def land_probability(windows: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Classify pixels by the Bayes likelihood ratio of Gaussian land and water classes.

    The result is kept soft: it is 0.5 where the ratio is 1, which is where Yang et al. binarise.
    """
    contrast = mean[0] - mean[1]
    # Mixed pixels belong to both classes, so neither can be much narrower than the gap between them.
    variance = variance + 0.1 * contrast**2 + 1e-20
    # Beyond the means the wider Gaussian would win again, and call cloud land.
    values = np.clip(windows, mean.min(0) - np.abs(contrast) / 2, mean.max(0) + np.abs(contrast) / 2)
    log_ratio = (
        (values - mean[1]) ** 2 / variance[1]
        - (values - mean[0]) ** 2 / variance[0]
        + np.log(variance[1] / variance[0])
    ) / 2
    return 0.5 + 0.5 * np.tanh(log_ratio / 2)
