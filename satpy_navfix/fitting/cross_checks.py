"""Judge each of an operator's points by the fit without it.

A fit bends towards a point that lies far from the others, so that point's own residual says little of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.fitting.settings import FREE


@dataclass(frozen=True)
class CrossCheck:
    """What the other points say of each of n points.

    Attributes:
        misses: How far it lies from the fit without it, in pixels, shape (n, 2).
        covariances: Those of the misses if all the points are right, shape (n, 2, 2).
        influences: The change of the parameters, and then of a free shift, for each pixel by which it is wrong, shape
            (n, parameters + 2, 2).
        chances: The probability that it is a blunder, given that at most one is, shape (n,).
        blunder_px: The standard deviation of a blunder on each axis.
    """

    misses: np.ndarray
    covariances: np.ndarray
    influences: np.ndarray
    chances: np.ndarray
    blunder_px: float

    @property
    def sigmas_px(self) -> np.ndarray:
        """How exactly the others fix each point, in its worst direction, shape (n,)."""
        return np.sqrt(np.linalg.eigvalsh(self.covariances)[:, -1])

    def hypotheses(self, design: np.ndarray, draws: int) -> list[Hypothesis]:
        """Return, for each doubtful point, the error that it brings if it is a blunder.

        Args:
            design: The model's Jacobian at the pixels that are judged, shape (pixels, 2, parameters).
            draws: The number of draws.
        """
        rng, found = np.random.default_rng(4), []
        for number in np.flatnonzero(self.chances > 1 / draws):
            gain = np.linalg.inv(np.eye(2) + self.covariances[number] / self.blunder_px**2)
            blunders = rng.multivariate_normal(gain @ self.misses[number], gain @ self.covariances[number], draws).T
            errors = -(_with_free_shift(design) @ self.influences[number]) @ blunders
            found.append(Hypothesis("a point is a blunder", float(self.chances[number]), errors))
        return found


def cross_check(equations: Equations, error_px: float, caution: float, share: float, blunder_px: float) -> CrossCheck:
    """Check the points of some equations, under a fixed prior. A scale that was learnt would grow to suit a blunder.

    Args:
        equations: Those of the points, without biases.
        error_px: The standard deviation of a sound point on each axis.
        caution: The prior's standard deviations are multiplied by this.
        share: The prior probability that a point is a blunder.
        blunder_px: The standard deviation of a blunder on each axis.
    """
    # The shift may be as large as any reach, whatever the model's prior says.
    sigmas = np.r_[caution * equations.prior.sigmas({}), FREE, FREE]
    design, observed = _with_free_shift(equations.design) * sigmas / error_px, equations.observed / error_px
    flat = design.reshape(-1, len(sigmas))
    gains = np.linalg.inv(flat.T @ flat + np.eye(len(sigmas))) @ design.swapaxes(1, 2)
    residuals = observed - design @ np.einsum("npi,ni->p", gains, observed)
    without = np.linalg.inv(np.eye(2) - design @ gains)
    misses, covariances = error_px * (without @ residuals[..., None])[..., 0], error_px**2 * without
    covariances = (covariances + covariances.swapaxes(1, 2)) / 2
    log_odds = (
        np.log(share)
        + _log_density(misses, covariances + blunder_px**2 * np.eye(2))
        - _log_density(misses, covariances)
    )
    return CrossCheck(
        misses, covariances, sigmas[:, None] * gains / error_px, softmax(np.r_[log_odds, 0])[:-1], blunder_px
    )


def _with_free_shift(design: np.ndarray) -> np.ndarray:
    return np.concatenate([np.nan_to_num(design), np.broadcast_to(np.eye(2), (len(design), 2, 2))], -1)


def _log_density(values: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    squares = np.einsum("ni,nij,nj->n", values, np.linalg.inv(covariances), values)
    return -(squares + np.linalg.slogdet(covariances)[1]) / 2
