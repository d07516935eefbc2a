"""The error ensemble: how far from the truth a geolocation may be, at each pixel and over the scene.

The error fields that the evidence leaves possible are drawn at random, and a geolocation is compared with each.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.hypotheses import Hypothesis, LineErrors, of_parameters
from satpy_navfix.fitting.settings import EnsembleSettings
from satpy_navfix.geometry.field import Field, fill_from_nearest
from satpy_navfix.geometry.navigation import pixel_mesh
from satpy_navfix.intake.observation import Observation


class Checks(NamedTuple):
    """The ``pixels`` where errors are judged, the ``fitted`` displacement there, and a mask of ``unplaced`` lines."""

    pixels: np.ndarray
    fitted: np.ndarray
    unplaced: np.ndarray


@dataclass(frozen=True)
class Bound:
    """A 95 % bound on the RMS error over the scene, and on the error in km at each pixel."""

    px: float
    km: float
    map_km: Field


def _check_lattice(
    observation: Observation, of_lines: LineErrors, unplaced: np.ndarray, breaks: Sequence[int], confidence: float
) -> np.ndarray:
    """Return the pixels at which errors are judged, shape (lines, columns, 2).

    They are the observation's own, and the lines on both sides of each break, of each edge of the mask ``unplaced``,
    and of each place where the bound of the lines' offsets doubles. Another channel may have data beyond the frame, so
    the image's far edges are added.
    """
    own = observation.checks[:, 0, 0], observation.checks[0, :, 1]
    rows, cols = (
        np.r_[[0] * (span.start > 0), inner, [size - 1] * (span.stop < size)]
        for inner, span, size in zip(own, observation.frame, observation.navigation.shape, strict=True)
    )
    levels = np.floor(np.log2(np.maximum(np.quantile(of_lines.distances, confidence, axis=1), 0.25)))
    edges = np.r_[breaks, of_lines.firsts[1:][np.diff(levels) != 0], np.flatnonzero(np.diff(unplaced)) + 1]
    edges = edges[(edges > observation.frame.lines.start) & (edges < observation.frame.lines.stop)]
    return pixel_mesh(np.unique(np.r_[rows, edges - 1, edges]), np.unique(cols))


class Ensemble:
    """Draws of the true displacement on a lattice of pixels.

    Args:
        observation: The scene.
        lattice: The pixels at which errors are judged, shape (lines, columns, 2).
        fitted: The fit's displacement at its pixels, shape (pixels, 2).
        of_lines: How far whole lines may lie from that.
        hypotheses: The other ways in which the truth may differ from it.
        settings: The settings.

    Attributes:
        errors: The truth minus ``fitted`` by the hypotheses that are of the fit, in pixels, shape (pixels, 2, draws).
        unplaced: A mask of the lines that probably lie elsewhere than the fit says, shape (lines,).
        is_in_doubt: A mask of the pixels whose line may lie elsewhere, within the confidence of the bound.
        scored: A mask of the pixels that hold data away from a limb. The scene's figures are for these.
        placed: A mask of those among them whose line is not unplaced.
    """

    def __init__(
        self,
        observation: Observation,
        lattice: np.ndarray,
        fitted: np.ndarray,
        of_lines: LineErrors,
        hypotheses: Sequence[Hypothesis],
        settings: EnsembleSettings,
    ) -> None:
        self._settings, self._observation, height = settings, observation, observation.navigation.shape[0]
        self._lattice, self.pixels, self.fitted = lattice, lattice.reshape(-1, 2), fitted
        self._lines = np.clip(np.rint(self.pixels[:, 0]).astype(int), 0, height - 1)
        self.hypotheses, self.of_lines, rng = tuple(hypotheses), of_lines, np.random.default_rng(3)
        own = _widened(of_lines.at(self._lines[:: lattice.shape[1]]), settings)
        self.errors, self._other_errors = (
            self._drawn([one for one in hypotheses if one.is_of_the_fit == which], rng)
            + np.repeat((own.offsets * (own.is_of_the_fit == which)[:, None]).astype(np.float32), lattice.shape[1], 0)
            for which in (True, False)
        )
        self.unplaced = _unplaced_lines(of_lines, height, settings)
        self.is_in_doubt = of_lines.chances(settings.in_place_px, height)[self._lines] > 1 - settings.confidence

        steps = np.nan_to_num(observation.navigation.jacobian(self.pixels + fitted))
        self._metric = (steps.swapaxes(1, 2) @ steps).astype(np.float32)
        sizes = np.sqrt(np.maximum(self._metric[:, 0, 0], self._metric[:, 1, 1]))
        self._on_earth = sizes > 0
        inside = self._on_earth & observation.frame.holds(self.pixels)
        is_steep = observation.is_scanner | (sizes < settings.limb_ratio * sizes[inside].min(initial=np.inf))
        with_data = inside & is_steep & observation.has_data(self.pixels)
        self.scored = with_data if with_data.sum() >= lattice.shape[1] else inside & is_steep
        placed = self.scored & ~self.unplaced[self._lines]
        self.placed = placed if placed.any() else self.scored
        rows, lines = lattice[:, 0, 0], observation.frame.lines
        edges = np.clip(np.r_[0, (rows[1:] + rows[:-1] + 1) / 2, height], lines.start, lines.stop)
        self._areas = np.repeat(np.diff(edges), lattice.shape[1])
        self._slips = np.zeros_like(self.fitted)
        if observation.slips is not None:
            self._slips[:, 0] = observation.slips[self._lines]

    def _drawn(self, hypotheses: Sequence[Hypothesis], rng: np.random.Generator) -> np.ndarray:
        draws = self._settings.draws
        total = np.zeros((len(self.pixels), 2, draws), np.float32)
        for one in hypotheses:
            # Even steps, in a random order, give each hypothesis its exact share of the draws.
            ranks = (rng.permutation(draws) + 0.5) / draws
            total += one.errors * (one.probability > ranks).astype(np.float32)
        return total

    def around(self, fit: Fit) -> "Ensemble":
        """Return the same errors around a fit that a prior has moved."""
        moved = copy(self)
        moved.fitted = _without_gaps(fit, self.pixels)
        return moved

    def mean(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Average values, shape (pixels, ...), over the area of a mask of the pixels."""
        weights = self._areas[among] / self._areas[among].sum()
        return np.tensordot(weights.astype(values.dtype if values.dtype.kind == "f" else float), values[among], 1)

    def among_scored(self, pixels: np.ndarray) -> np.ndarray:
        """Return those of some pixels, shape (n, 2), that lie in the part which the scene's figures are for."""
        is_scored = self.scored.reshape(*self._lattice.shape[:2], 1).astype(float)
        return pixels[Field(self._lattice[:, 0, 0], self._lattice[0, :, 1], is_scored).at(pixels)[:, 0] > 0.5]

    def near(self, points: np.ndarray, radius_px: float) -> np.ndarray:
        """Return a mask of the placed pixels that lie within a radius of some points, or are the nearest to one."""
        squares = (points[:, :1] - self.pixels[:, 0]) ** 2 + (points[:, 1:] - self.pixels[:, 1]) ** 2
        squares = np.where(self.placed, squares, np.inf)
        return (squares <= np.maximum(squares.min(1, keepdims=True), radius_px**2)).any(0)

    def east_north_km(self, displacement: np.ndarray) -> tuple[float, float]:
        """Return the mean step on the ground from the given positions to those of a displacement."""
        return self._error_of_given(displacement)[1]

    def size(self, displacement: np.ndarray) -> tuple[float, float]:
        """Return the RMS of a correction, with any placement before it, in pixels and in km."""
        if self._observation.is_placed:
            # The size of a pixel changes over so long a way.
            return self._error_of_given(displacement)[0]
        squares = self._squares((displacement + self._slips)[..., None])
        px, km = (float(np.sqrt(self.mean(part[:, 0], self.scored))) for part in squares)
        return px, km

    def _error_of_given(self, displacement: np.ndarray) -> tuple[tuple[float, float], tuple[float, float]]:
        navigation, given = self._observation.as_given.navigation, self.pixels - self._slips
        true = self._observation.placement.apply(self.pixels + displacement, navigation.shape)
        return navigation.error_between(given[self.scored], true[self.scored], self._areas[self.scored])

    def bound(self, displacement: np.ndarray | None) -> Bound:
        """Return the bound on the error that is left by a displacement, or by none at all."""
        px, km = self._squares(self._left_by(displacement) + self._other_errors)
        rank = round(self._settings.confidence * self._settings.draws)
        each = np.where(self._on_earth, np.sqrt(np.partition(km, rank, axis=1)[:, rank]), np.nan)
        each = fill_from_nearest(each.reshape(*self._lattice.shape[:2], 1).astype(float))
        rms_px, rms_km = (self._rms_bound(part, self.scored) for part in (px, km))
        return Bound(rms_px, rms_km, Field(self._lattice[:, 0, 0], self._lattice[0, :, 1], each))

    def given_bound_px(self, among: np.ndarray) -> float:
        """Return the bound on the RMS error of the given geolocation over a mask of the pixels."""
        return self._rms_bound(self._squares(self._left_by(None))[0], among)

    def reach_px(self, among: np.ndarray) -> tuple[float, float]:
        """Return how far a break that the fit lacks has moved a mask of the pixels: the median, and the bound."""
        squares = self.mean(self._squares(self._other_errors)[0], among)
        median, bound = np.sqrt(np.quantile(squares, [0.5, self._settings.confidence])).tolist()
        return median, bound

    def chance_of_gain(self, displacement: np.ndarray) -> float:
        """Return the probability that a correction lessens the RMS error of the placed pixels."""
        after, before = (self.mean((self._left_by(one) ** 2).sum(1), self.placed) for one in (displacement, None))
        return float(np.mean(after < before))

    def distortion(self, displacement: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Return the mean of a displacement, the RMS of the rest, and the standard error of that RMS."""
        mean = self.mean(displacement, self.placed)
        rest = (displacement - mean).astype(np.float32)
        size = float(np.sqrt(self.mean((rest**2).sum(1), self.placed)))
        # Only the errors that have the shape of the distortion can feign it.
        feigned = self.mean(np.einsum("pi,pid->pd", rest, self.errors), self.placed) / (size + 1e-9)
        return mean, size, float(np.sqrt(np.mean(feigned**2)))

    def _rms_bound(self, squares: np.ndarray, among: np.ndarray) -> float:
        return float(np.sqrt(np.quantile(self.mean(squares, among), self._settings.confidence)))

    def _left_by(self, displacement: np.ndarray | None) -> np.ndarray:
        applied = -self._slips if displacement is None else displacement
        return self.errors + (self.fitted - applied)[..., None].astype(np.float32)

    def _squares(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared lengths of some errors, in pixels and in km."""
        down, right, metric = errors[:, 0], errors[:, 1], self._metric[..., None]
        down_squared, right_squared = down**2, right**2
        km = metric[:, 0, 0] * down_squared + 2 * metric[:, 0, 1] * down * right + metric[:, 1, 1] * right_squared
        return down_squared + right_squared, km


def draw_ensemble(
    observation: Observation,
    centre: Fit | Callable[[np.ndarray], np.ndarray],
    of_lines: LineErrors,
    further: Callable[[Checks], Sequence[Hypothesis]],
    settings: EnsembleSettings,
) -> Ensemble:
    """Draw the errors that are possible around a fit, or around a predicted displacement.

    Args:
        observation: The scene.
        centre: A fit, whose parameters add their own errors, or the displacement as a function of the pixels.
        of_lines: How far whole lines may lie from it. The lattice is refined where that changes.
        further: Returns the other hypotheses, at the pixels of that lattice.
        settings: The settings.
    """
    unplaced = _unplaced_lines(of_lines, observation.navigation.shape[0], settings)
    breaks = [one.line for one in centre.model.breaks] if isinstance(centre, Fit) else []
    lattice = _check_lattice(observation, of_lines, unplaced, breaks, settings.confidence)
    pixels = lattice.reshape(-1, 2)
    if isinstance(centre, Fit):
        fitted = _without_gaps(centre, pixels)
        own = of_parameters(centre, pixels, pixels + fitted, np.random.default_rng(0))
    else:
        fitted, own = np.nan_to_num(centre(pixels)), []
    hypotheses = [*own, *further(Checks(pixels, fitted, unplaced))]
    return Ensemble(observation, lattice, fitted, of_lines, hypotheses, settings)


def _unplaced_lines(of_lines: LineErrors, height: int, settings: EnsembleSettings) -> np.ndarray:
    """Return a mask of the lines that may well lie elsewhere than the fit says."""
    return of_lines.chances(settings.in_place_px, height) > settings.unplaced_probability


def _widened(of_lines: LineErrors, settings: EnsembleSettings) -> LineErrors:
    """Make the bound of an unplaced line as wide as its break allows, and not only as wide as is likely."""
    distances, is_unknown = of_lines.distances, ~of_lines.is_of_the_fit
    is_unplaced = np.mean(distances > settings.in_place_px, 1) > settings.unplaced_probability
    usual, widest = np.quantile(distances, [settings.confidence, settings.unplaced_confidence], axis=1, keepdims=True)
    factors = np.where(is_unplaced[:, None] & is_unknown, widest / (usual + 1e-9), 1)
    return replace(of_lines, offsets=of_lines.offsets * factors[:, None])


def _without_gaps(fit: Fit, pixels: np.ndarray) -> np.ndarray:
    exact = fit.displacement(pixels)
    return np.where(np.isfinite(exact), exact, fit.warp.at(pixels))
