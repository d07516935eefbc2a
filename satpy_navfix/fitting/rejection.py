"""Hard rules for telling false matches from true ones. The adjustment itself weighs matches softly."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.matching.matches import Matches

# Liu and McGregor's limits: on a match's correlation, and on its error's departure from the mean, as a share of it.
_LIU_CORRELATION, _LIU_DEPARTURE = 0.8, 0.25


def consensus(design: np.ndarray, observed: np.ndarray, gate: float, draws: int) -> np.ndarray:
    """Find by random-sample consensus (MSAC) the fit to one, two, three or four matches that most others agree with.

    Args:
        design: The Jacobian, shape (matches, 2, parameters), with both in units of their standard deviations.
        observed: The displacements in the same units, shape (matches, 2).
        gate: A match that is more standard deviations out costs no more.
        draws: The number of samples.

    Returns:
        ``observed`` minus that fit.
    """
    picks = np.random.default_rng(0).integers(len(observed), size=(draws, 4))
    used = (np.arange(4) <= np.arange(draws)[:, None] % 4)[..., None]
    few = (design[picks] * used[..., None]).reshape(draws, 8, -1)
    transposed = few.swapaxes(1, 2)
    trials = (
        transposed @ np.linalg.solve(few @ transposed + np.eye(8), (observed[picks] * used).reshape(draws, 8, 1))
    )[..., 0]
    residuals = observed[..., None] - design @ trials.T
    return residuals[..., np.argmin(np.minimum((residuals**2).sum(1), gate**2).sum(0) + (trials**2).sum(1))]


def liu_rules(matches: Matches, navigation: Navigation) -> np.ndarray:
    """Apply Liu and McGregor's five rules, with the numbers of their paper.

    The correlation exceeds 0.8; the errors in longitude and in latitude each have the sign of their mean; and each
    lies within 25 % of that mean.

    Args:
        matches: The matches.
        navigation: The geolocation that their displacements start from.

    Returns:
        A mask of the matches that pass, shape (matches,).
    """
    strong = matches.correlations > _LIU_CORRELATION
    if not strong.any():
        return strong
    nominal, true = (
        np.stack(earth.to_lonlat(navigation.locate(pixels)), -1)
        for pixels in (matches.pixels, matches.pixels + matches.displacements)
    )
    errors = earth.wrap_degrees(true - nominal)
    mean = errors[strong].mean(0)
    return strong & ((errors * mean > 0) & (np.abs(errors - mean) < _LIU_DEPARTURE * np.abs(mean))).all(1)
