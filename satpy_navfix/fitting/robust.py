"""Robust weights for matches of which any may be false.

No match is kept or dropped outright. Each is compared with what the others predict for it, as in Yang's t-test, and
counts by its inlier probability. A slight change of the matches thus makes a slight change in the fit.
"""

from typing import NamedTuple

import numpy as np

from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.matrices import determinant, inverse, times
from satpy_navfix.fitting.settings import RobustSettings


class Weights(NamedTuple):
    """How the matches count.

    Attributes:
        noise: The covariance with which each enters the normal equations, in px², shape (matches, 2, 2).
        inlier_probabilities: The probability that each is true, shape (matches,).
        distances: The squared Mahalanobis distance of each from what the others predict, shape (matches,).
    """

    noise: np.ndarray
    inlier_probabilities: np.ndarray
    distances: np.ndarray


def student_density(residuals: np.ndarray, covariances: np.ndarray, dof: float) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the bivariate Student's t distribution.

    Args:
        residuals: In pixels, shape (..., n, 2).
        covariances: The scale matrices in px², shape (n, 2, 2).
        dof: The degrees of freedom.

    Returns:
        The density per px², and the squared Mahalanobis distance, each of shape (..., n).
    """
    distances = (residuals * times(inverse(covariances), residuals)).sum(-1)
    return (1 + distances / dof) ** (-dof / 2 - 1) / (2 * np.pi * np.sqrt(determinant(covariances))), distances


def weigh(equations: Equations, residuals: np.ndarray, factors: np.ndarray, predicted: np.ndarray) -> Weights:
    """Weigh the matches.

    Args:
        equations: Their equations.
        residuals: Each one's residual to a prediction that was made without it, in pixels, shape (n, 2).
        factors: The variance factor of its source, shape (n,).
        predicted: The covariance of that prediction, in px², shape (n, 2, 2).
    """
    matches, settings = equations.matches, equations.settings.robust
    dof, own = settings.degrees_of_freedom, matches.covariances * factors[:, None, None]
    density, distances = student_density(residuals, own + predicted, dof)
    odds = matches.odds * density + 1e-9
    inliers = 1 - 1 / (1 + odds)
    # Neighbours repeat each other's errors, so each counts for less.
    overlap, region = (
        1 + shared @ inliers.astype(np.float32) - inliers
        for shared in (equations.shared_pixels, equations.shared_region)
    )
    # Scatter beyond what the matches state comes from the model or from the ground, and so is shared by a region.
    shared = settings.regional_share + np.maximum(1 - 1 / factors, 0)
    noise = own * ((overlap + shared * (region - 1)) * (dof + distances) / (dof + 2))[:, None, None]
    noise = noise / equations.shore_probabilities[:, None, None]
    noise = noise + (region * matches.biases_px**2)[:, None, None] * np.eye(2)
    # With this much more, a match moves the fit by its probability times what it would if it were certain.
    return Weights(noise + (noise + predicted) / odds[:, None, None], inliers, distances)


def leave_group_out(
    equations: Equations, residuals: np.ndarray, fitted: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each match from the fit without it and those that overlap it, since one cloud can mislead them all.

    Args:
        equations: The equations.
        residuals: The residuals to the fit with all the matches, in pixels, shape (n, 2).
        fitted: That fit's covariance at each match, in px², shape (n, 2, 2).
        noise: The covariance with which each match counted in it.

    Returns:
        The residuals to the predictions, and the predictions' covariances.
    """
    weights, group = inverse(noise), equations.groups
    pull = group @ times(weights, residuals)
    leverage = fitted @ (group @ weights.reshape(-1, 4)).reshape(-1, 2, 2)
    # The group is taken to lie at one pixel, which can overstate its leverage. That must stay below 1.
    half = np.trace(leverage, axis1=1, axis2=2) / 2
    largest = half + np.sqrt(np.maximum(half**2 - determinant(leverage), 0))
    damping = np.minimum(0.99 / (largest + 1e-12), 1)
    without = inverse(np.eye(2) - damping[:, None, None] * leverage) @ fitted
    return residuals + damping[:, None] * times(without, pull), (without + without.swapaxes(1, 2)) / 2


def variance_factor(factor: float, weights: Weights, shares: np.ndarray, settings: RobustSettings) -> float:
    """Update the variance factor of the matches that were weighted with ``factor``.

    ``shares`` says how much each match tells of it, relative to the others, and is 0 for those of another source.
    """
    inliers, distances = weights.inlier_probabilities * shares / shares[shares > 0].mean(), weights.distances
    dof = settings.degrees_of_freedom
    seen = inliers @ (distances * (dof + 2) / (dof + distances)) / 2
    return float((factor * seen + settings.variance_prior_weight) / (inliers.sum() + settings.variance_prior_weight))
