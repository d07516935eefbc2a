"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Bound, Ensemble
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.fitting.physical_terms import holding
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.channels import Offsets
from satpy_navfix.pipeline.settings import DecisionSettings
from satpy_navfix.pipeline.stage_log import StageLog
from satpy_navfix.pipeline.unplaced import unplaced_words

Status = Literal["corrected", "confirmed", "predicted", "declined"]


@dataclass(frozen=True)
class Answer:
    """The displacement to apply, as a function of the pixels, and the name of its form.

    ``steps`` holds the part of it that comes from breaks, for each line, in pixels, shape (lines, 2).
    """

    model: str
    displacement: Callable[[np.ndarray], np.ndarray]
    steps: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))

    @classmethod
    def of(cls, fit: Fit) -> "Answer":
        """Return a fit's own displacement."""
        return cls(fit.model.name, fit.displacement, fit.model.steps(fit.values, np.arange(fit.model.shape[0])))

    @property
    def breaks(self) -> np.ndarray:
        """The first line of every piece but the first."""
        return np.flatnonzero(np.diff(self.steps, axis=0).any(1)) + 1

    def with_steps(self, more: np.ndarray) -> "Answer":
        """Return the answer with further steps for each line, shape (lines, 2)."""
        return Answer(self.model, lambda pixels: self.displacement(pixels) + _by_line(more, pixels), self.steps + more)


def _by_line(values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    return values[np.clip(np.floor(pixels[:, 0] + 0.5).astype(int), 0, len(values) - 1)]


@dataclass(frozen=True)
class Relocation:
    """For an answer that leads far: the ``observation`` with a navigation that reaches there.

    The fit's displacements start from the ``placement``, and its physical terms lack the ``terms``.
    """

    observation: Observation
    placement: Placement = field(default_factory=Placement)
    terms: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    """The verdict. A declined one may still have a fit or an answer, to show what was found.

    ``size`` is the correction's RMS in pixels and in km. With a history, ``measurement`` is what the scene adds to it,
    and ``forecast`` what a predicted scene took from it. Pixels within ``measured_px`` of a control point are measured.
    ``offsets`` holds the channels' offsets from the first, and ``large_offsets`` names those that are out of register.
    ``is_joined`` tells that the answer continues the granule before, and ``is_unmatched`` that the scene was declined
    because no matches could be found or trusted.
    """

    status: Status
    reason: str
    fit: Fit | None = None
    answer: Answer | None = None
    bound: Bound | None = None
    size: tuple[float, float] = (0.0, 0.0)
    east_north_km: tuple[float, float] = (np.nan, np.nan)
    measurement: Measurement | None = None
    forecast: Measurement | None = None
    ensemble: Ensemble | None = None
    relocation: Relocation | None = None
    measured_px: float = 0.0
    offsets: Offsets = field(default_factory=dict)
    large_offsets: tuple[str, ...] = ()
    is_joined: bool = False
    is_unmatched: bool = False


def simplified(answer: Answer, ensemble: Ensemble, settings: DecisionSettings) -> Answer:
    """Shrink an answer towards a shift, which keeps a grid a grid, as far as its distortion may be an error."""
    smooth, pixels = answer.with_steps(-answer.steps), ensemble.pixels
    level = ensemble.filled(answer.displacement(pixels)) - _by_line(answer.steps, pixels)
    mean, distortion, by_chance = ensemble.distortion(level)
    kept = float(np.clip(distortion / max(by_chance, settings.smallest_px) - 1, 0, 1))
    if not kept:
        return Answer("shift", lambda pixels: np.broadcast_to(mean, pixels.shape)).with_steps(answer.steps)
    return Answer(answer.model, lambda pixels: mean + kept * (smooth.displacement(pixels) - mean)).with_steps(
        answer.steps
    )


def with_held_terms(fit: Fit, hold: Mapping[str, float], observation: Observation) -> Fit | str:
    """Return the fit with the terms of the option ``hold`` at their values, or say why the matches rule that out."""
    held = holding(fit, {name: value - observation.placed_terms.get(name, 0.0) for name, value in hold.items()})
    if held is fit:
        return fit
    pixels = fit.matches.pixels[fit.accepted]
    miss = np.sqrt(2 * np.mean((held.displacement(pixels) - fit.displacement(pixels)) ** 2))
    if miss <= fit.settings.ensemble.in_place_px:
        return held
    return f"no other term can make up for holding {', '.join(held.held)}: the matches would be missed by {miss:.1f} px"


def is_worth_applying(size_px: float, chance_of_gain: float, settings: DecisionSettings) -> bool:
    """Tell whether a correction of some RMS size is large enough to show, and sure enough to help."""
    return size_px > settings.smallest_px and chance_of_gain >= settings.gain_probability


def judge(
    fit: Fit, answer: Answer, ensemble: Ensemble, observation: Observation, radius_px: float, settings: DecisionSettings
) -> Solution:
    """Correct if that surely helps, confirm if the given geolocation is good, and otherwise decline.

    The pixels within ``radius_px`` of a control point count as measured.
    """
    log, displacement = StageLog(), ensemble.filled(answer.displacement(ensemble.pixels))
    size, gain = ensemble.size(displacement), ensemble.chance_of_gain(displacement)
    is_measured = ensemble.near(fit.matches.pixels[fit.accepted], radius_px)
    given_px = ensemble.given_bound_px(is_measured)
    is_good = max(given_px, size[0]) <= fit.settings.ensemble.in_place_px
    # A fault that is known from elsewhere rules out confirming, and what was measured of a good scene does no harm.
    is_applied = is_worth_applying(size[0], gain, settings) or (is_good and bool(observation.faults))
    bound = ensemble.bound(displacement if is_applied else None)
    log.done(
        "decision",
        "correction %.2f px (needs %.2f), probability of a gain %.3f (needs %.3f), bound %.2f px",
        *(size[0], settings.smallest_px, gain, settings.gain_probability, bound.px),
    )
    mean_km = ensemble.east_north_km(displacement)
    measured = partial(
        Solution, fit=fit, answer=answer, bound=bound, east_north_km=mean_km, ensemble=ensemble, measured_px=radius_px
    )
    if is_applied:
        return measured("corrected", found_words(size, answer, fit, ensemble, observation), size=size)
    error = f"the error of {size_words(size)}, measured at {fit.accepted.sum()} control points,"
    if not is_good:
        return measured(
            "declined", f"{error} may be as large as {max(given_px, size[0]):.1f} px, and is too uncertain to remove"
        )
    if ensemble.mean(ensemble.is_in_doubt, is_measured) > 0.05 or (ensemble.scored & ~ensemble.placed).any():
        rows = unplaced_words(ensemble, observation) or "some rows may lie beyond a break"
        return measured("declined", f"{error} is too small to remove, but {rows}")
    return measured("confirmed", f"{error} is too small or too uncertain to remove")


def size_words(size: tuple[float, float]) -> str:
    """Give a size in pixels and in km."""
    return f"{size[0]:.2f} px ({size[1]:.2f} km)"


def found_words(
    size: tuple[float, float], answer: Answer, fit: Fit, ensemble: Ensemble, observation: Observation
) -> str:
    """Give the reason for a correction."""
    pieces = f", in {len(fit.model.pieces)} pieces" * bool(fit.model.breaks)
    found = (
        f"found an error of {size_words(size)} with the {answer.model} model and {fit.accepted.sum()} control points"
    )
    return "; ".join(filter(None, [found + pieces, unplaced_words(ensemble, observation), *observation.faults]))
