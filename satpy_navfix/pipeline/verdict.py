"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from satpy_navfix.fitting.lasting import Measurement
from satpy_navfix.fitting.regression import Fit
from satpy_navfix.fitting.uncertainty import Bound, Possibilities
from satpy_navfix.geometry.placement import Placement
from satpy_navfix.observation import Observation

Status = Literal["corrected", "confirmed", "predicted", "declined"]
_SURELY = 0.98
# No reference is good enough to show a smaller error or distortion.
_SMALLEST_PX = 0.15


@dataclass(frozen=True)
class Answer:
    """The displacement to apply, as a function of the pixels, and the name of its form."""

    model: str
    displacement: Callable[[np.ndarray], np.ndarray]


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
    possibilities: Possibilities | None = None
    relocation: Relocation | None = None


def simplified(answer: Answer, possibilities: Possibilities) -> Answer:
    """Shrink an answer towards a shift, which keeps a grid a grid, as far as its distortion may be an error."""
    mean, distortion, by_chance = possibilities.distortion()
    kept = float(np.clip(distortion / max(by_chance, _SMALLEST_PX) - 1, 0, 1))
    if not kept:
        return Answer("shift", lambda pixels: np.broadcast_to(mean, pixels.shape))
    return Answer(answer.model, lambda pixels: mean + kept * (answer.displacement(pixels) - mean))


def surely_helps(displacement: np.ndarray, possibilities: Possibilities, surely: float) -> bool:
    """Tell whether a correction is large enough to show, and helps with at least some probability."""
    return possibilities.size(displacement)[0] > _SMALLEST_PX and possibilities.chance_of_gain(displacement) >= surely


def judge(fit: Fit, answer: Answer, possibilities: Possibilities, vouched: bool = False) -> Solution:
    """Correct if that surely helps, and otherwise confirm. Points that the user ``vouched`` for are obeyed."""
    displacement = possibilities.filled(answer.displacement(possibilities.pixels))
    size, mean_km = possibilities.size(displacement), possibilities.east_north_km(displacement)
    measured = partial(Solution, fit=fit, answer=answer, east_north_km=mean_km, possibilities=possibilities)
    if surely_helps(displacement, possibilities, 0 if vouched else _SURELY):
        return measured("corrected", found_words(size, answer, fit), bound=possibilities.bound(displacement), size=size)
    reason = (
        f"the error of {size_words(size)}, measured at {fit.accepted.sum()} control points, "
        "is too small or too uncertain to remove"
    )
    if possibilities.chance_of_tear > 1 - _SURELY:
        reason += ". Lines may be lost at a tear beyond the last of them, so try each side of it alone"
    return measured("confirmed", reason, bound=possibilities.bound(None))


def size_words(size: tuple[float, float]) -> str:
    """Give a size in pixels and in km."""
    return f"{size[0]:.2f} px ({size[1]:.2f} km)"


def found_words(size: tuple[float, float], answer: Answer, fit: Fit) -> str:
    """Give the reason for a correction."""
    return f"found an error of {size_words(size)} with the {answer.model} model and {fit.accepted.sum()} control points"
