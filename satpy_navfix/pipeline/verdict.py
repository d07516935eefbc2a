"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.ensemble import Bound, Ensemble
from satpy_navfix.fitting.persistent import Measurement
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation
from satpy_navfix.pipeline.settings import DecisionSettings
from satpy_navfix.pipeline.stage_log import StageLog

Status = Literal["corrected", "confirmed", "predicted", "declined"]


@dataclass(frozen=True)
class Answer:
    """The displacement to apply, as a function of the pixels, and the name of its form."""

    model: str
    displacement: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, fit: Fit) -> "Answer":
        """Return a fit's own displacement."""
        return cls(fit.model.name, fit.displacement)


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
    """The verdict. A declined one may still have a fit, to show what was found.

    ``size`` is the correction's RMS in pixels and in km. With a history, ``measurement`` is what the scene adds to it,
    and ``forecast`` what a predicted scene took from it.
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


def simplified(answer: Answer, ensemble: Ensemble, settings: DecisionSettings) -> Answer:
    """Shrink an answer towards a shift, which keeps a grid a grid, as far as its distortion may be an error."""
    mean, distortion, by_chance = ensemble.distortion()
    kept = float(np.clip(distortion / max(by_chance, settings.smallest_px) - 1, 0, 1))
    if not kept:
        return Answer("shift", lambda pixels: np.broadcast_to(mean, pixels.shape))
    return Answer(answer.model, lambda pixels: mean + kept * (answer.displacement(pixels) - mean))


def is_worth_applying(size_px: float, chance_of_gain: float, settings: DecisionSettings) -> bool:
    """Tell whether a correction of some RMS size is large enough to show, and sure enough to help."""
    return size_px > settings.smallest_px and chance_of_gain >= settings.gain_probability


def judge(fit: Fit, answer: Answer, ensemble: Ensemble, settings: DecisionSettings) -> Solution:
    """Correct if that surely helps, and otherwise confirm."""
    log, displacement = StageLog(), ensemble.filled(answer.displacement(ensemble.pixels))
    size, mean_km, gain = (
        ensemble.size(displacement),
        ensemble.east_north_km(displacement),
        ensemble.chance_of_gain(displacement),
    )
    is_applied = is_worth_applying(size[0], gain, settings)
    bound = ensemble.bound(displacement if is_applied else None)
    log.done(
        "decision",
        "correction %.2f px (needs %.2f), probability of a gain %.3f (needs %.3f), bound %.2f px",
        *(size[0], settings.smallest_px, gain, settings.gain_probability, bound.px),
    )
    measured = partial(Solution, fit=fit, answer=answer, bound=bound, east_north_km=mean_km, ensemble=ensemble)
    if is_applied:
        return measured("corrected", found_words(size, answer, fit), size=size)
    reason = (
        f"the error of {size_words(size)}, measured at {fit.accepted.sum()} control points, "
        "is too small or too uncertain to remove"
    )
    if ensemble.chance_of_tear > 1 - settings.gain_probability:
        reason += ". Lines may be lost at a tear beyond the last of them, so try each side of it alone"
    return measured("confirmed", reason)


def size_words(size: tuple[float, float]) -> str:
    """Give a size in pixels and in km."""
    return f"{size[0]:.2f} px ({size[1]:.2f} km)"


def found_words(size: tuple[float, float], answer: Answer, fit: Fit) -> str:
    """Give the reason for a correction."""
    return f"found an error of {size_words(size)} with the {answer.model} model and {fit.accepted.sum()} control points"
