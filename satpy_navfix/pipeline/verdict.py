"""Choose the correction, and weigh it against leaving the scene alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from satpy_navfix.fitting.regression import Fit
from satpy_navfix.fitting.uncertainty import Bound, Possibilities

Status = Literal["corrected", "confirmed", "declined"]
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
    """The verdict. A declined one may still have a fit, to show what was found."""

    status: Status
    reason: str
    fit: Fit | None = None
    answer: Answer | None = None
    bound: Bound | None = None
    size: tuple[float, float] = (0.0, 0.0)


def simplified(fit: Fit, possibilities: Possibilities) -> Answer:
    """Shrink the fit towards a shift, which keeps a grid a grid, as far as its distortion may be an error."""
    mean, distortion, by_chance = possibilities.distortion()
    kept = float(np.clip(distortion / max(by_chance, _SMALLEST_PX) - 1, 0, 1))
    if not kept:
        return Answer("shift", lambda pixels: np.broadcast_to(mean, pixels.shape))
    return Answer(fit.model.name, lambda pixels: mean + kept * (fit.displacement(pixels) - mean))


def judge(fit: Fit, answer: Answer, possibilities: Possibilities, vouched: bool = False) -> Solution:
    """Correct if that surely helps, and otherwise confirm. Points that the user ``vouched`` for are obeyed."""
    displacement = answer.displacement(possibilities.pixels)
    displacement = np.where(np.isfinite(displacement), displacement, possibilities.fitted)
    size, count = possibilities.size(displacement), int(fit.accepted.sum())
    words = f"{size[0]:.2f} px ({size[1]:.2f} km)"
    if size[0] > _SMALLEST_PX and (vouched or possibilities.chance_of_gain(displacement) >= _SURELY):
        reason = f"removed an error of {words} with the {answer.model} model and {count} control points"
        return Solution("corrected", reason, fit, answer, possibilities.bound(displacement), size)
    reason = f"the error of {words}, measured at {count} control points, is too small or too uncertain to remove"
    return Solution("confirmed", reason, fit, answer, possibilities.bound(None))
