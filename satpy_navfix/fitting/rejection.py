"""Hard rules for telling false matches from true ones. The fit itself weighs matches softly."""

import numpy as np

from satpy_navfix.geometry import earth
from satpy_navfix.geometry.navigation import Navigation
from satpy_navfix.matching.matches import Matches

_DRAWS = 200
# A match this many deviations out is false.
_GATE = 4.0


def consensus(design: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the residuals to that fit to a few matches which the most others agree with.

    The matches and the parameters are in units of their deviations. Fits to one, two, three and four matches are
    drawn. With half of the matches false, all the draws of three miss the truth in 0.1 % of cases.
    """
    picks = np.random.default_rng(0).integers(len(observed), size=(_DRAWS, 4))
    used = (np.arange(4) <= np.arange(_DRAWS)[:, None] % 4)[..., None]
    few = (design[picks] * used[..., None]).reshape(_DRAWS, 8, -1)
    transposed = few.swapaxes(1, 2)
    trials = (
        transposed @ np.linalg.solve(few @ transposed + np.eye(8), (observed[picks] * used).reshape(_DRAWS, 8, 1))
    )[..., 0]
    residuals = observed[..., None] - design @ trials.T
    return residuals[..., np.argmin(np.minimum((residuals**2).sum(1), _GATE**2).sum(0) + (trials**2).sum(1))]


def liu_rules(matches: Matches, navigation: Navigation) -> np.ndarray:
    """Apply Liu and McGregor's five rules.

    The correlation exceeds 0.8; the errors in longitude and in latitude each have the sign of their mean; and each
    lies within 25 % of that mean.
    """
    strong = matches.correlations > 0.8
    if not strong.any():
        return strong
    nominal, true = (
        np.stack(earth.to_lonlat(navigation.locate(pixels)), -1)
        for pixels in (matches.pixels, matches.pixels + matches.displacements)
    )
    errors = earth.wrap_degrees(true - nominal)
    mean = errors[strong].mean(0)
    return strong & ((errors * mean > 0) & (np.abs(errors - mean) < 0.25 * np.abs(mean))).all(1)
