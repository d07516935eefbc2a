"""Nuisance parameters: offsets that some of the matches share, and that are no part of the correction."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.parameters import Term
from satpy_navfix.matching.matches import Matches

# A correction between two channels that are out of register suits neither, so a small advantage decides.
_DECISIVENESS = 30


@dataclass(frozen=True, eq=False)
class Bias:
    """A ``term`` of two coefficients, line and column, and the multiple of it that each match has, shape (n,)."""

    term: Term
    multiples: np.ndarray

    @property
    def design(self) -> np.ndarray:
        """The Jacobian of the matches' displacements, shape (n, 2, 2)."""
        return self.multiples[:, None, None] * np.eye(2)


def source_biases(matches: Matches) -> list[Bias]:
    """Return a bias for each reference source, so that many terrain matches cannot outweigh a few good landmarks."""
    sigmas = dict(zip(matches.sources.tolist(), matches.biases_px, strict=True))
    return [
        Bias(Term(f"{source} bias", "px", np.full(2, sigma)), matches.sources == source)
        for source, sigma in sorted(sigmas.items())
        if sigma
    ]


def channel_term(channel: int) -> str:
    """Return the name of the term that holds a channel's offset."""
    return f"channel {channel}"


def channel_biases(matches: Matches, sigma_px: float) -> list[Bias]:
    """Return an offset for each channel but the first, so that channels which are out of register bend nothing."""
    return [
        Bias(Term(channel_term(channel), "px", np.full(2, sigma_px), "channels"), (matches.channels == channel) - share)
        for channel, share in list(channel_shares(matches).items())[1:]
    ]


def channel_shares(matches: Matches) -> dict[int, float]:
    """Return each channel's weight in the correction. The one that shows the ground best has nearly all."""
    merits = {int(one): matches.merits[matches.channels == one].max() for one in np.unique(matches.channels)}
    best = max(merits.values())
    weights = {channel: (merit / best if merit else 1e-3) ** _DECISIVENESS for channel, merit in merits.items()}
    return {channel: float(weight / sum(weights.values())) for channel, weight in weights.items()}
