"""Whether a matched edge is the shore itself, or only runs along it as a bank of cloud can."""

import numpy as np

from satpy_navfix.matching.filters import band_pass, blur, box_mean, trim


def fidelity(images: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Return how strongly small bays, islets and lakes show, relative to the shore as a whole.

    It is near 1 for the ground and near 0 for a smoothed copy, and noise does not bias it. ``images`` are
    band-passed, and ``land`` is aligned with them and has a margin.
    """
    smooth = blur(land, 2.0)
    rounded, grown = (np.clip(4 * (smooth - level) + 0.5, 0, 1) for level in (0.5, 0.25))
    # The last two shapes take up an edge that is merely soft, or set off to one side.
    shapes = band_pass(np.stack([land - rounded, rounded, smooth, grown - rounded], 1))
    shapes = trim(shapes, (land.shape[-1] - images.shape[-1]) // 2) * (images != 0)[:, None]
    shapes, observed = shapes.reshape(len(land), 4, -1), images.reshape(len(land), -1, 1)
    normal, moments = (shapes @ shapes.swapaxes(1, 2)).astype(float), shapes @ observed
    whole = moments[:, :2, 0].sum(1) / (normal[:, :2, :2].sum((1, 2)) + 1e-9)
    return np.linalg.solve(normal + 1e-4 * np.eye(4), moments)[:, 0, 0] / np.where(whole == 0, np.inf, whole)


def raggedness(images: np.ndarray, templates: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Return the misfit along the template's edges, beyond that elsewhere, relative to the edges' own contrast."""
    energy = box_mean(templates * templates, 7) * clear
    level = energy.mean((1, 2), keepdims=True)
    near, far = energy > level, (energy < 0.3 * level) & clear
    gain = (images * templates * near).sum((1, 2)) / ((templates**2 * near).sum((1, 2)) + 1e-20)
    signal = gain[:, None, None] * templates
    misfit = (images - signal) ** 2

    def mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return (values * where).sum((1, 2)) / (where.sum((1, 2)) + 1e-9)

    return (mean(misfit, near) - mean(misfit, far)) / (mean(signal**2, near) + 1e-20)
