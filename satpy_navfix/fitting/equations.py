"""The observation equations, two for each match."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from satpy_navfix.fitting.matrices import inverse
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Layout, Term, Values
from satpy_navfix.fitting.scales import Prior
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.matching.matches import Matches, overlaps


class Equations:
    """``observed = design @ parameters + noise``, for a model's parameters and the biases of the matches.

    Attributes:
        layout: The order of the parameters.
        prior: Their prior.
        design: Pixels for one unit of each parameter, shape (matches, 2, parameters).
        observed: The matches' displacements in pixels, less the model's nonlinear part, shape (matches, 2).
    """

    def __init__(self, model: Model, matches: Matches, settings: FitSettings) -> None:
        self.model, self.matches, self.settings = model, matches, settings
        biases = [*source_biases(matches), *channel_biases(matches, settings.prior.channel_offset)]
        self.layout = Layout([*model.layout.terms, *(bias.term for bias in biases)])
        self.prior = Prior(self.layout, settings.scales)
        self._model_design = model.design(matches.pixels, matches.pixels + matches.displacements)
        self.design = np.concatenate([self._model_design, *(bias.design for bias in biases)], -1)
        self.observed = matches.displacements

    def linearised(self, values: Values) -> "Equations":
        """Return equations that are exact at some values of the parameters."""
        nonlinear = self.model.displacement(values, self.matches.pixels) - self.modelled(values)
        changed = copy(self)
        changed.observed = self.matches.displacements - np.nan_to_num(nonlinear)
        return changed

    def with_odds(self, odds: np.ndarray) -> "Equations":
        """Return the same equations, with other prior odds for the matches, shape (matches,)."""
        changed = copy(self)
        changed.matches = replace(self.matches, odds=odds)
        return changed

    def without(self, family: str) -> "Equations":
        """Return the same equations, in which one family of terms moves no match."""
        changed = copy(self)
        changed.design = self.design.copy()
        changed.design[..., self.prior.families[family]] = 0
        return changed

    def modelled(self, values: Values) -> np.ndarray:
        """Return the model's linear displacement at the matches, without the biases, shape (matches, 2)."""
        return self._model_design @ self.model.layout.pack(values)

    @cached_property
    def shared_pixels(self) -> np.ndarray:
        """The share of their pixels that two matches of one source have in common, shape (matches, matches)."""
        return self._overlaps * self._same_source

    @cached_property
    def shared_region(self) -> np.ndarray:
        """The same for the regions around them, over which a source has a local bias."""
        widths = self.settings.robust.region_widths * self.matches.widths
        return overlaps(self.matches.pixels, widths) * self._same_source

    @cached_property
    def groups(self) -> np.ndarray:
        """How far two matches of any source count as one place, from 0 to 1, shape (matches, matches)."""
        return np.minimum(3 * self._overlaps, 1).astype(float)

    @cached_property
    def shore_probabilities(self) -> np.ndarray:
        """The probability that each match is of the ground, and not of cloud or ice along the shore, shape (n,)."""
        matches, settings = self.matches, self.settings.robust
        variances = matches.detail_gain_errors**2 + settings.detail_gain_spread**2
        log_odds = settings.shore_detail_gain * (matches.detail_gains - settings.shore_detail_gain / 2) / variances
        return np.nan_to_num(expit(log_odds - logit(settings.copied_share)), nan=1).clip(settings.least_weight)

    @cached_property
    def _overlaps(self) -> np.ndarray:
        return overlaps(self.matches.pixels, self.matches.widths)

    @cached_property
    def _same_source(self) -> np.ndarray:
        return self.matches.sources[:, None] == self.matches.sources

    def normal(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the normal matrix and its right-hand side, given covariances in px² of shape (matches, 2, 2)."""
        size = self.layout.size
        # The matches' covariances are symmetric only to single precision, which Cholesky's method would magnify.
        weighted = (inverse((noise + noise.swapaxes(1, 2)) / 2) @ self.design).reshape(-1, size)
        return weighted.T @ self.design.reshape(-1, size), weighted.T @ self.observed.ravel()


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
    """Return a bias for each reference source, so that many terrain matches cannot outweigh a few good landmarks.

    Where the sources can be compared, each bias has a scale of its own, since a reference may be far out.
    """
    sigmas = dict(zip(matches.sources.tolist(), matches.biases_px, strict=True))
    return [
        Bias(
            Term(name := f"{source} bias", "px", np.full(2, sigma), name if len(sigmas) > 1 else None),
            matches.sources == source,
        )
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
