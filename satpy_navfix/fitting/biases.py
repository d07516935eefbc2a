"""Nuisance parameters: offsets that some of the matches share, and that are no part of the correction."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.parameters import Term
from satpy_navfix.matching.matches import Matches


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


def channel_biases(matches: Matches, sigma_px: float) -> list[Bias]:
    """Return what is left of the offset of each channel but the first, whose geolocation is the one that is fitted."""
    return [
        Bias(Term(f"channel {channel}", "px", np.full(2, sigma_px), "channels"), matches.channels == channel)
        for channel in np.unique(matches.channels).tolist()
        if channel
    ]
