"""Algebra on stacks of small matrices, one for each match. NumPy's general routines are slow on these."""

import numpy as np


def determinant(matrices: np.ndarray) -> np.ndarray:
    """Return the determinants of matrices of shape (n, 2, 2)."""
    return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Invert matrices of shape (n, 2, 2)."""
    return matrices[:, ::-1, ::-1].swapaxes(1, 2) * [[1.0, -1], [-1, 1]] / determinant(matrices)[:, None, None]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply vectors of shape (..., n, 2) by matrices of shape (n, 2, 2)."""
    return np.einsum("nij,...nj->...ni", matrices, vectors)


def propagated(design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the covariances, shape (n, 2, 2), that a design of shape (n, 2, k) makes of one of shape (k, k)."""
    return (design.reshape(-1, len(covariance)) @ covariance).reshape(design.shape) @ design.swapaxes(1, 2)


def variances(design: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the diagonals of :func:`propagated`, shape (n, 2)."""
    return np.einsum("nii->ni", propagated(design, covariance))
