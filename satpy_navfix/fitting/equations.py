"""The linear equations that tie a model's parameters to some matches, two for each match."""

from functools import cached_property

import numpy as np

from satpy_navfix.fitting import scales
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.shapes import Term
from satpy_navfix.matching.matches import Matches, overlaps

# A reference's bias changes over about this many template widths.
_REGION_WIDTHS = 2.5
# The typical offset between two channels, in pixels.
_MISREGISTRATION = 0.05
# A correction between two channels that are out of register suits neither, so a small lead decides.
_DECISIVENESS = 30
_COFACTOR_SIGNS = np.array([[1.0, -1], [-1, 1]])


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Invert 2×2 matrices."""
    return matrices[:, ::-1, ::-1].swapaxes(1, 2) * _COFACTOR_SIGNS / determinant(matrices)[:, None, None]


def determinant(matrices: np.ndarray) -> np.ndarray:
    """Return the determinants of 2×2 matrices."""
    return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each vector by its own matrix."""
    return np.einsum("nij,...nj->...ni", matrices, vectors)


def _channel_shares(matches: Matches) -> dict[int, float]:
    """Give nearly all to the channel that shows the ground best, without a sudden switch where two are alike."""
    merits = {
        int(channel): matches.merits[matches.channels == channel].max() for channel in np.unique(matches.channels)
    }
    weights = {
        channel: (merit / max(merits.values()) if merit else 1e-3) ** _DECISIVENESS for channel, merit in merits.items()
    }
    return {channel: float(weight / sum(weights.values())) for channel, weight in weights.items()}


class Equations:
    """A model's equations for some matches, made linear around ``parameters``.

    The model's parameters are followed by a bias for each kind of reference, and one for each further channel. Many
    terrain matches thus cannot outvote a few good landmarks, and channels that are out of register do not bend the fit.
    The correction is that of the channel which shows the ground best.
    """

    def __init__(self, model: Model, matches: Matches, parameters: np.ndarray | None = None) -> None:
        self.model, self.matches = model, matches
        biases = dict(zip(matches.sources, matches.biases_px, strict=True))
        members = {
            Term(kind, np.full(2, bias)): matches.sources == kind for kind, bias in sorted(biases.items()) if bias
        }
        self.channel_shares = _channel_shares(matches)
        for channel, share in list(self.channel_shares.items())[1:]:
            term = Term(f"channel {channel}", np.full(2, _MISREGISTRATION), "channels")
            members[term] = (matches.channels == channel) - share
        self.prior = scales.Prior([*model.terms, *members])
        own = model.design(matches.pixels, matches.pixels + matches.displacements)
        self.design = np.concatenate([own, *(among[:, None, None] * np.eye(2) for among in members.values())], -1)
        self.observed = matches.displacements
        if parameters is not None:
            self.linearise(parameters)

    def linearise(self, parameters: np.ndarray) -> float:
        """Take the model's departure from its design out of the observations. Return the largest change."""
        own, before = parameters[: self.model.count], self.observed
        departure = self.model.displacement(own, self.matches.pixels) - self.design[..., : len(own)] @ own
        self.observed = self.matches.displacements - np.nan_to_num(departure)
        return float(np.abs(self.observed - before).max())

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """How much each pair of matches shares its pixels, and its reference's local bias."""
        matches = self.matches
        same_kind = matches.sources[:, None] == matches.sources
        return tuple(overlaps(matches.pixels, reach * matches.widths) * same_kind for reach in (1, 2 * _REGION_WIDTHS))

    @cached_property
    def groups(self) -> np.ndarray:
        """For each match, those that share pixels with it."""
        return np.minimum(3 * overlaps(self.matches.pixels, self.matches.widths), 1).astype(float)

    def normal(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the normal equations, given each match's covariance."""
        count = self.design.shape[-1]
        # The matches' covariances are symmetric only to single precision, which Cholesky's method would magnify.
        weighted = (inverse((noise + noise.swapaxes(1, 2)) / 2) @ self.design).reshape(-1, count)
        return weighted.T @ self.design.reshape(-1, count), weighted.T @ self.observed.ravel()
