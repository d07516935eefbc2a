"""The error ensemble: how far from the truth a geolocation may be, at each pixel and over the scene.

The error fields that the evidence leaves possible are drawn at random, and a geolocation is compared with each.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.jumps import JUMP_LINES
from satpy_navfix.fitting.sensitivity import doubted_jumps, sensitivity_refit
from satpy_navfix.fitting.settings import EnsembleSettings
from satpy_navfix.fitting.tears import JumpPrior
from satpy_navfix.geometry.field import Field, fill_from_nearest
from satpy_navfix.observation import Observation

_FEWEST_SCORED = 20
_JUMP_RATE_PRIOR_WEIGHT = 0.3


@dataclass(frozen=True)
class Alternative:
    """The hypothesis that a part of the scene lies ``offset`` pixels from the fit. ``extent`` is its share of each
    checked pixel."""

    probability: float
    offset: np.ndarray
    extent: np.ndarray


@dataclass(frozen=True)
class Bound:
    """A 95 % bound on the RMS error over the scene, and on the error in km at each pixel."""

    px: float
    km: float
    map_km: Field


class Ensemble:
    """Draws of the true displacement at the observation's checked pixels, shaped (pixels, 2, draws).

    Each is ``fitted`` plus one of the ``errors``. The ``unseen`` errors are there with or without a correction.
    ``chance_of_tear`` is the share of the draws in which lines are lost at a plain tear beyond the matches.
    """

    chance_of_tear = 0.0

    def __init__(
        self,
        observation: Observation,
        fitted: np.ndarray,
        errors: np.ndarray,
        unseen: np.ndarray,
        settings: EnsembleSettings,
    ) -> None:
        self._settings = settings
        self._lattice, self.pixels = observation.checks, observation.checks.reshape(-1, 2)
        self.fitted, self.errors, self._unseen = fitted, np.asarray(errors, np.float32), np.asarray(unseen, np.float32)
        self._navigation = observation.navigation
        steps = np.nan_to_num(observation.navigation.jacobian(self.pixels + fitted))
        self._metric = (steps.swapaxes(1, 2) @ steps).astype(np.float32)
        sizes = np.sqrt(np.maximum(self._metric[:, 0, 0], self._metric[:, 1, 1]))
        self._on_earth = sizes > 0
        away_from_limb = observation.is_scanner | (
            sizes < settings.limb_ratio * sizes[self._on_earth].min(initial=np.inf)
        )
        with_data = self._on_earth & away_from_limb & observation.has_data(self.pixels)
        self.scored = with_data if with_data.sum() >= _FEWEST_SCORED else self._on_earth & away_from_limb
        self._slips = np.zeros_like(self.fitted)
        if observation.slips is not None:
            self._slips[:, 0] = observation.slips[np.clip(self.pixels[:, 0], 0, None).astype(int)]

    @classmethod
    def of(cls, fit: Fit, observation: Observation, jump_prior: JumpPrior | None = None) -> "Ensemble":
        """Draw what a fit leaves possible."""
        pixels, rng, settings = observation.checks.reshape(-1, 2), np.random.default_rng(0), fit.settings.ensemble
        fitted, layout, draws = _without_gaps(fit, pixels), fit.model.layout, settings.draws
        refit = sensitivity_refit(fit).marginal(layout)
        parameters = (refit.mean - layout.pack(fit.values))[:, None] + draw_gaussian(refit.covariance, draws, rng)
        design = fit.model.design(pixels, pixels + fitted).reshape(-1, layout.size)
        errors = (design.astype(np.float32) @ parameters.astype(np.float32)).reshape(-1, 2, draws)
        lines = np.clip(np.rint(pixels[:, 0]).astype(int), 0, fit.model.shape[0] - 1)
        errors[:, 0] += _misplaced_jumps(fit, lines, rng)
        for chance, if_false in doubted_jumps(fit):
            errors[:, 0] += if_false[lines, None] * (chance > rng.random(draws))
        # One correction serves every channel, so the bound must hold for whichever the user looks at.
        unseen = rng.choice(fit.channel_offsets, draws).T.astype(np.float32, order="C")
        if jump_prior is None:
            return cls(observation, fitted, errors, unseen, settings)
        at_plain_tears, elsewhere = _unmeasured_jumps(fit, jump_prior, lines, rng)
        errors[:, 0] += at_plain_tears
        unseen = np.tile(unseen, (len(pixels), 1, 1))
        unseen[:, 0] += elsewhere
        drawn = cls(observation, fitted, errors, unseen, settings)
        drawn.chance_of_tear = float(at_plain_tears.any(0).mean())
        return drawn

    def around(self, fit: Fit) -> "Ensemble":
        """Return the same errors around a fit that a prior has moved."""
        moved = copy(self)
        moved.fitted = _without_gaps(fit, self.pixels)
        return moved

    def with_alternatives(self, alternatives: Sequence[Alternative]) -> "Ensemble":
        """Return the draws, with some parts of the scene elsewhere in some of them."""
        widened = copy(self)
        if alternatives:
            errors = _alternative_errors(alternatives, self._settings.draws, np.random.default_rng(1))
            widened.errors = self.errors + errors.astype(np.float32)
        return widened

    def filled(self, displacement: np.ndarray) -> np.ndarray:
        """Return a displacement of the checked pixels without its gaps in space."""
        return np.where(np.isfinite(displacement), displacement, self.fitted)

    def east_north_km(self, displacement: np.ndarray) -> tuple[float, float]:
        """Return the mean step on the ground from the given positions to those of a displacement."""
        given, true = ((self.pixels + step)[self.scored] for step in (-self._slips, displacement))
        return self._navigation.error_between(given, true)[1]

    def size(self, displacement: np.ndarray) -> tuple[float, float]:
        """Return the RMS of a correction, in pixels and in km."""
        squares = self._squares((displacement + self._slips)[..., None])
        return float(np.sqrt(squares[0][self.scored].mean())), float(np.sqrt(squares[1][self.scored].mean()))

    def bound(self, displacement: np.ndarray | None) -> Bound:
        """Return the bound on the error that is left by a displacement, or by none at all."""
        px, km = self._squares(self._left_by(displacement) + self._unseen)
        confidence = self._settings.confidence
        rms_px, rms_km = (float(np.sqrt(np.quantile(part[self.scored].mean(0), confidence))) for part in (px, km))
        rank = round(confidence * self._settings.draws)
        each = np.where(self._on_earth, np.sqrt(np.partition(km, rank, axis=1)[:, rank]), np.nan)
        each = fill_from_nearest(each.reshape(*self._lattice.shape[:2], 1).astype(float))
        return Bound(rms_px, rms_km, Field(self._lattice[:, 0, 0], self._lattice[0, :, 1], each))

    def chance_of_gain(self, displacement: np.ndarray) -> float:
        """Return the probability that a correction lessens the scene's RMS error.

        A jump that nothing has shown takes no part. One at a plain tear does, though no match lies beyond it.
        """
        after, before = ((self._left_by(one)[self.scored] ** 2).sum((0, 1)) for one in (displacement, None))
        return float(np.mean(after < before))

    def distortion(self) -> tuple[np.ndarray, float, float]:
        """Return the mean of the fitted displacement, the RMS of the rest, and the RMS that its errors alone give."""
        fitted, errors = self.fitted[self.scored], self.errors[self.scored]
        by_chance = ((errors - errors.mean(0)) ** 2).sum(1).mean(0)
        return fitted.mean(0), float(np.sqrt(fitted.var(0).sum())), float(np.sqrt(np.median(by_chance)))

    def _left_by(self, displacement: np.ndarray | None) -> np.ndarray:
        applied = -self._slips if displacement is None else displacement
        return self.errors + (self.fitted - applied)[..., None].astype(np.float32)

    def _squares(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared lengths of some errors, in pixels and in km."""
        down, right, metric = errors[:, 0], errors[:, 1], self._metric[..., None]
        down_squared, right_squared = down**2, right**2
        km = metric[:, 0, 0] * down_squared + 2 * metric[:, 0, 1] * down * right + metric[:, 1, 1] * right_squared
        return down_squared + right_squared, km


def _without_gaps(fit: Fit, pixels: np.ndarray) -> np.ndarray:
    exact = fit.displacement(pixels)
    return np.where(np.isfinite(exact), exact, fit.warp.at(pixels))


def draw_gaussian(covariance: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return Gaussian draws, shaped (parameters, draws), that change smoothly with the covariance."""
    deviations = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = deviations[:, None] * (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
    return root @ rng.standard_normal((len(root), draws))


def _misplaced_jumps(fit: Fit, lines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the error in lines from the jumps' lying elsewhere than thought."""
    draws = fit.settings.ensemble.draws
    errors = np.zeros((len(lines), draws), np.float32)
    for jump in fit.model.jumps[::-1]:
        errors += fit.values[jump.name] * ((jump.after[lines, None] > rng.random(draws)) - jump.after[lines, None])
    return errors


def _unmeasured_jumps(fit: Fit, prior: JumpPrior, lines: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the error in lines from jumps beyond the first and the last matches: at plain tears, and elsewhere."""
    draws = fit.settings.ensemble.draws
    errors, count = np.zeros((2, len(lines), draws), np.float32), len(prior.by_line)
    # One match would not have shown a jump, and two would.
    seen = np.sort(np.clip(fit.matches.pixels[fit.accepted, 0], 0, count - 1)).astype(int)
    first, last = seen[[1, -2]] if len(seen) > 2 else (count // 2,) * 2
    # The part that was seen tells how prone to jumps this pass is.
    rate = (len(fit.model.jumps) + _JUMP_RATE_PRIOR_WEIGHT) / (
        prior.by_line[first:last].sum() + _JUMP_RATE_PRIOR_WEIGHT
    )
    for own, chances in zip(errors, (prior.at_plain_tears, prior.by_line - prior.at_plain_tears), strict=True):
        expected = rate * np.cumsum(chances)
        for exposure in (expected[first] - expected[lines], expected[lines] - expected[last]):
            is_beyond = exposure[:, None] > rng.exponential(size=draws)
            own += is_beyond * rng.laplace(0, JUMP_LINES, draws).astype(np.float32)
    return errors


def _alternative_errors(alternatives: Sequence[Alternative], draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the offsets of the displaced parts. They overlap, and share their causes, so they happen together."""
    happens = np.array([one.probability for one in alternatives])[:, None] > rng.random(draws)
    extents, offsets = np.array([one.extent for one in alternatives]), np.array([one.offset for one in alternatives])
    total = np.einsum("kn,ka,kd->nad", extents, offsets, happens, optimize=True)
    return total / np.maximum(extents.T @ happens, 1)[:, None]
