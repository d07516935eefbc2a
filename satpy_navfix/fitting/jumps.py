"""A step along the track, where the clock jumped or lines were lost and the geolocation did not notice."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.rejection import consensus
from satpy_navfix.fitting.solve import Problem, fit
from satpy_navfix.matching.line_order import Tears
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Observation

_LEAST_EACH_SIDE = 4


class WithJump:
    """A model with one more parameter: the lines by which everything after ``line`` is further displaced."""

    def __init__(self, model: Model, line: float) -> None:
        self.model, self.line = model, line
        self.name, self.is_linear, self.prior = model.name, model.is_linear, np.r_[model.prior, 100.0]

    def design(self, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement for one unit of each parameter."""
        return np.concatenate([self.model.design(pixels), self._step(pixels)[..., None]], -1)

    def displacement(self, parameters: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the displacement."""
        return self.model.displacement(parameters[:-1], pixels) + parameters[-1] * self._step(pixels)

    def _step(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels[:, :1] > self.line) * np.array([1.0, 0.0])


@dataclass(frozen=True)
class Jump:
    """Where the step is, and the RMS error over the scene that follows if it is really somewhere else nearby."""

    line: float
    doubt_px: float


def find_jump(model: Model, matches: Matches, observation: Observation, suspected: bool) -> Jump | None:
    """Return the place where a step explains the matches far better than the model alone.

    It is sought where the image is torn, and all along the track if a jump is ``suspected``.
    """

    def trial(candidate: Model) -> tuple[float, np.ndarray, float]:
        problem = Problem(candidate, matches, observation.biases_px)
        result = fit(problem, consensus(problem))
        loss = np.minimum((problem.residuals(result.parameters) ** 2).sum(1), 16).sum()
        return float(loss), result.accepted, abs(float(result.parameters[problem.size - 1]))

    tears, rows = Tears(observation), matches.pixels[:, 0]
    ordered = np.sort(rows)
    midway = ((ordered[1:] + ordered[:-1]) / 2)[np.argsort(-np.diff(ordered))[:6]]
    best, best_loss = None, None
    for line in (
        np.r_[tears.sharpest(), midway, np.quantile(rows, np.arange(1, 8) / 8)] if suspected else tears.sharpest()
    ):
        after = rows > line
        if min(after.sum(), (~after).sum()) < _LEAST_EACH_SIDE:
            continue
        best_loss = trial(model)[0] - 40 if best_loss is None else best_loss
        loss, accepted, step = trial(WithJump(model, line))
        if loss < best_loss and step > 0.7 and min(accepted[after].sum(), accepted[~after].sum()) >= _LEAST_EACH_SIDE:
            # A template that straddles the step matches on either side of it.
            first, last = rows[accepted & ~after].max() - 15, rows[accepted & after].min() + 15
            place, is_plain = tears.likeliest(first, last)
            doubt = 0.0 if is_plain else step * np.sqrt((last - first) / 2 / observation.navigation.shape[0])
            best, best_loss = Jump(place, float(doubt)), loss
    return best
