"""How far from the truth a geolocation may be, at each pixel and over the scene.

The error fields that the evidence leaves possible are drawn at random, and a geolocation is compared with each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.models import JUMP_LINES
from satpy_navfix.fitting.regression import Fit
from satpy_navfix.geometry.field import Field, fill_from_nearest
from satpy_navfix.observation import Observation

_DRAWS = 400
_CONFIDENCE = 95
# Errors are averaged over the pixels that hold data, and are less than this many times as long as the shortest.
_LIMB, _FEWEST_SCORED = 3.5, 20
_PRONENESS_VOTES = 0.3


@dataclass(frozen=True)
class Dissent:
    """A part of the scene that may lie ``offset`` from the fit. ``extent`` is its share of each checked pixel."""

    probability: float
    offset: np.ndarray
    extent: np.ndarray


@dataclass(frozen=True)
class Bound:
    """A 95 % bound on the RMS error over the scene, and on the error in km at each pixel."""

    px: float
    km: float
    map_km: Field


class Possibilities:
    """Draws of the true displacement at the observation's checked pixels."""

    def __init__(
        self, fit: Fit, observation: Observation, jump_prior: np.ndarray | None = None, dissents: Sequence[Dissent] = ()
    ) -> None:
        self._lattice, self.pixels = observation.checks, observation.checks.reshape(-1, 2)
        rng, count = np.random.default_rng(0), fit.model.count
        self.fitted = fit.displacement(self.pixels)
        self.fitted = np.where(np.isfinite(self.fitted), self.fitted, fit.warp.at(self.pixels))
        nominal = self.pixels + self.fitted
        steps = np.nan_to_num(observation.navigation.jacobian(nominal))
        self._metric = (steps.swapaxes(1, 2) @ steps).astype(np.float32)
        sizes = np.sqrt(np.maximum(self._metric[:, 0, 0], self._metric[:, 1, 1]))
        self._on_earth = sizes > 0
        self._scored = self._on_earth & (
            observation.is_scanner | (sizes < _LIMB * sizes[self._on_earth].min(initial=np.inf))
        )
        with_data = self._scored & observation.has_data(self.pixels)
        self._scored = with_data if with_data.sum() >= _FEWEST_SCORED else self._scored
        self._slips = np.zeros_like(self.fitted)
        if observation.slips is not None:
            self._slips[:, 0] = observation.slips[np.clip(self.pixels[:, 0], 0, None).astype(int)]

        mean, covariance = fit.cautious()
        deviations = np.sqrt(np.diag(covariance)[:count])
        values, axes = np.linalg.eigh(covariance[:count, :count] / np.outer(deviations, deviations))
        root = deviations[:, None] * (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
        parameters = (mean - fit.parameters)[:count, None] + root @ rng.standard_normal((count, _DRAWS))
        design = fit.model.design(self.pixels, nominal)
        self._errors = (design.reshape(-1, count) @ parameters).reshape(-1, 2, _DRAWS).astype(np.float32)
        lines = np.clip(np.rint(self.pixels[:, 0]).astype(int), 0, fit.model.size[0] - 1)
        self._errors[:, 0] += _misplaced_jumps(fit, lines, rng)
        # One correction serves every channel, so the bound must hold for whichever the user looks at.
        self._unseen = np.zeros_like(self._errors) + rng.choice(fit.channel_offsets, _DRAWS).T.astype(np.float32)
        if jump_prior is not None:
            self._unseen[:, 0] += _unseen_jumps(fit, jump_prior, lines, rng)
        if dissents:
            self._errors += _dissent_errors(dissents, rng)

    def size(self, displacement: np.ndarray) -> tuple[float, float]:
        """Return the RMS of a correction, in pixels and in km."""
        squares = self._squares((displacement + self._slips)[..., None])
        return float(np.sqrt(squares[0][self._scored].mean())), float(np.sqrt(squares[1][self._scored].mean()))

    def bound(self, displacement: np.ndarray | None) -> Bound:
        """Return the bound on the error that is left by a displacement, or by none at all."""
        px, km = self._squares(self._left_by(displacement) + self._unseen)
        rms_px, rms_km = (float(np.sqrt(np.percentile(part[self._scored].mean(0), _CONFIDENCE))) for part in (px, km))
        rank = round(_CONFIDENCE / 100 * _DRAWS)
        each = np.where(self._on_earth, np.sqrt(np.partition(km, rank, axis=1)[:, rank]), np.nan)
        each = fill_from_nearest(each.reshape(*self._lattice.shape[:2], 1).astype(float))
        return Bound(rms_px, rms_km, Field(self._lattice[:, 0, 0], self._lattice[0, :, 1], each))

    def chance_of_gain(self, displacement: np.ndarray) -> float:
        """Return the probability that a correction lessens the scene's RMS error.

        A jump that nothing has shown would be there with or without the correction, and takes no part.
        """
        after, before = ((self._left_by(one)[self._scored] ** 2).sum((0, 1)) for one in (displacement, None))
        return float(np.mean(after < before))

    def distortion(self) -> tuple[np.ndarray, float, float]:
        """Return the mean of the fitted displacement, the RMS of the rest, and the RMS that its errors alone give."""
        fitted, errors = self.fitted[self._scored], self._errors[self._scored]
        by_chance = ((errors - errors.mean(0)) ** 2).sum(1).mean(0)
        return fitted.mean(0), float(np.sqrt(fitted.var(0).sum())), float(np.sqrt(np.median(by_chance)))

    def _left_by(self, displacement: np.ndarray | None) -> np.ndarray:
        applied = -self._slips if displacement is None else displacement
        return self._errors + (self.fitted - applied)[..., None].astype(np.float32)

    def _squares(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, right, metric = errors[:, 0], errors[:, 1], self._metric[..., None]
        return down**2 + right**2, metric[:, 0, 0] * down**2 + 2 * metric[:, 0, 1] * down * right + metric[
            :, 1, 1
        ] * right**2


def _misplaced_jumps(fit: Fit, lines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the error in lines from the jumps' lying elsewhere than thought."""
    errors, sizes = np.zeros((len(lines), _DRAWS), np.float32), fit.parameters[: fit.model.count][::-1]
    for jump, size in zip(fit.model.jumps[::-1], sizes, strict=False):
        errors += size * ((jump[lines, None] > rng.random(_DRAWS)) - jump[lines, None])
    return errors


def _unseen_jumps(fit: Fit, prior: np.ndarray, lines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the error in lines from jumps beyond the first and the last matches."""
    errors = np.zeros((len(lines), _DRAWS), np.float32)
    # One match would not have shown a jump, and two would.
    seen = np.sort(np.clip(fit.matches.pixels[fit.accepted, 0], 0, len(prior) - 1)).astype(int)
    first, last = seen[[1, -2]] if len(seen) > 2 else (len(prior) // 2,) * 2
    # The part that was seen tells how prone to jumps this pass is.
    rate = (len(fit.model.jumps) + _PRONENESS_VOTES) / (prior[first:last].sum() + _PRONENESS_VOTES)
    cumulative = rate * np.cumsum(prior)
    exposure = np.maximum(cumulative[first] - cumulative[lines], 0), np.maximum(cumulative[lines] - cumulative[last], 0)
    for side in exposure:
        errors += (side[:, None] > rng.exponential(size=_DRAWS)) * rng.laplace(0, JUMP_LINES / 2, _DRAWS)
    return errors


def _dissent_errors(dissents: Sequence[Dissent], rng: np.random.Generator) -> np.ndarray:
    """Draw the offsets of the dissenting parts. They overlap, and share their causes, so they happen together."""
    happens = np.array([dissent.probability for dissent in dissents])[:, None] > rng.random(_DRAWS)
    extents, offsets = np.array([one.extent for one in dissents]), np.array([one.offset for one in dissents])
    total = np.einsum("kn,ka,kd->nad", extents, offsets, happens, optimize=True)
    return total / np.maximum(extents.T @ happens, 1)[:, None]
