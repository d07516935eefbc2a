"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from satpy_navfix.fitting.lasting import Measurement
from satpy_navfix.fitting.regression import Fit
from satpy_navfix.fitting.uncertainty import Bound, Possibilities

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


def simplified(answer: Answer, possibilities: Possibilities) -> Answer:
    """Shrink an answer towards a shift, which keeps a grid a grid, as far as its distortion may be an error."""
    mean, distortion, by_chance = possibilities.distortion()
    kept = float(np.clip(distortion / max(by_chance, _SMALLEST_PX) - 1, 0, 1))
    if not kept:
        return Answer("shift", lambda pixels: np.broadcast_to(mean, pixels.shape))
    return Answer(answer.model, lambda pixels: mean + kept * (answer.displacement(pixels) - mean))


def surely_helps(displacement: np.ndarray, possibilities: Possibilities, vouched: bool = False) -> bool:
    """Tell whether to correct. Points that the user ``vouched`` for are obeyed."""
    is_visible = possibilities.size(displacement)[0] > _SMALLEST_PX
    return is_visible and (vouched or possibilities.chance_of_gain(displacement) >= _SURELY)


def judge(fit: Fit, answer: Answer, possibilities: Possibilities, vouched: bool = False) -> Solution:
    """Correct if that surely helps, and otherwise confirm."""
    displacement = possibilities.filled(answer.displacement(possibilities.pixels))
    size, count = possibilities.size(displacement), int(fit.accepted.sum())
    words, mean_km = f"{size[0]:.2f} px ({size[1]:.2f} km)", possibilities.east_north_km(displacement)
    if surely_helps(displacement, possibilities, vouched):
        reason = f"found an error of {words} with the {answer.model} model and {count} control points"
        return Solution("corrected", reason, fit, answer, possibilities.bound(displacement), size, mean_km)
    reason = f"the error of {words}, measured at {count} control points, is too small or too uncertain to remove"
    return Solution("confirmed", reason, fit, answer, possibilities.bound(None), east_north_km=mean_km)
