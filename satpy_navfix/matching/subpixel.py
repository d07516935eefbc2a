"""The last fraction of a pixel, by weighted least squares on grey levels.

An image is taken as a gain times its template, plus the template's two slopes times the offset. Arrays hold one
window in each row.
"""

from typing import NamedTuple

import cv2
import numpy as np

from satpy_navfix.matching.filters import box_mean, trim, window_rms
from satpy_navfix.matching.settings import SubpixelSettings

# The samples around a template that its slopes need.
SLOPE_MARGIN = 2


class Step(NamedTuple):
    """Offsets in samples, their 2×2 covariances, and where the evidence lies from each window's middle."""

    offsets: np.ndarray
    covariances: np.ndarray
    centroids: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """The sums over both axes."""
        return np.trace(self.covariances, axis1=1, axis2=2)

    def or_better(self, other: "Step") -> "Step":
        """Take for each window the more exact of two measurements."""
        is_better = other.variances < self.variances
        return Step(*(np.where(is_better, theirs.T, own.T).T for own, theirs in zip(self, other, strict=True)))


def least_squares_step(
    images: np.ndarray, templates: np.ndarray, clear: np.ndarray, settings: SubpixelSettings
) -> Step:
    """Measure how far each image lies from its template, which has a margin of ``SLOPE_MARGIN``.

    A straight coast gets a long, thin covariance.
    """
    shapes, slopes = trim(templates, SLOPE_MARGIN), _slopes(templates)
    basis = np.stack([shapes, *slopes, images], 1)
    weights, residuals = _weights(basis[:, 3], basis[:, 0], clear, settings)

    basis = basis.reshape(len(images), 4, -1)
    products = ((basis * weights.reshape(len(images), 1, -1)) @ basis.swapaxes(1, 2)).astype(float)
    normal = products[:, :3, :3] + (1e-6 * products[:, :1, :1] + 1e-30) * np.eye(3)
    moments, power = products[:, :3, 3], products[:, 3, 3]
    inverse = np.linalg.inv(normal)
    solution = np.einsum("nij,nj->ni", inverse, moments)
    gain = np.where(np.abs(solution[:, 0]) > 1e-20, solution[:, 0], 1e-20)

    noise = np.maximum(power - np.einsum("ni,ni->n", solution, moments), 0) / images[0].size
    # The smoother the template and the residual, the more pixels share one error.
    noise *= settings.error_sharing / _roughness(residuals, normal) / gain**2 / np.maximum(clear.mean((1, 2)), 0.1)
    evidence = weights * (slopes[0] ** 2 + slopes[1] ** 2)
    return Step(solution[:, 1:] / gain[:, None], noise[:, None, None] * inverse[:, 1:, 1:], _centroids(evidence))


def _slopes(templates: np.ndarray) -> list[np.ndarray]:
    """Return the change of the templates for a step down, and for one to the right."""
    # Minus the derivative. A plain central difference is a quarter too shallow for detail this fine.
    slope_kernel = np.array([[-0.125, 0.75, 0, -0.75, 0.125]], np.float32)
    tall = templates.reshape(-1, templates.shape[-1])
    filtered = (cv2.filter2D(tall, -1, kernel) for kernel in (slope_kernel.T, slope_kernel))
    return [trim(slope.reshape(templates.shape), SLOPE_MARGIN) for slope in filtered]


def _weights(
    images: np.ndarray, shapes: np.ndarray, clear: np.ndarray, settings: SubpixelSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels' weights, and the residuals. A badly fitting neighbourhood may be cloud, and counts less."""
    weights = clear.astype(np.float32)
    for _ in range(2):
        weighted = weights * shapes
        signal = _sum_of_products(weighted, images) / (_sum_of_products(weighted, shapes) + 1e-20) * shapes
        residuals = images - signal
        misfit = box_mean(residuals**2 + settings.reference_misfit * signal**2, settings.misfit_window)
        typical = _sum_of_products(weights, misfit) / (weights.sum((1, 2), keepdims=True) + 1e-20)
        weights = clear / (misfit + settings.misfit_floor * typical + 1e-20)
        weights /= weights.max((1, 2), keepdims=True) + 1e-20
    return weights, residuals


def _sum_of_products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nij->n", one, other)[:, None, None]


def _roughness(residuals: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return the power of the slopes over that of the values, summed for the residual and the template."""
    changes = window_rms(np.diff(residuals, axis=1)) ** 2 + window_rms(np.diff(residuals, axis=2)) ** 2
    residual_roughness = (changes / (window_rms(residuals) ** 2 + 1e-20))[:, 0, 0]
    template_roughness = (normal[:, 1, 1] + normal[:, 2, 2]) / normal[:, 0, 0]
    return residual_roughness + template_roughness


def _centroids(mass: np.ndarray) -> np.ndarray:
    mass, places = mass + 1e-20, np.arange(mass.shape[-1]) - (mass.shape[-1] - 1) / 2
    return np.stack([mass.sum(2) @ places, mass.sum(1) @ places], -1) / mass.sum((1, 2))[:, None]
