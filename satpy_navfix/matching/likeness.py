"""Whether a matched edge is the shore itself, or only runs along it as a bank of cloud can."""

import numpy as np

from satpy_navfix.matching.filters import box_mean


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
