"""A step along the track, where the clock jumped or lines were lost and the geolocation did not notice."""

import numpy as np

from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.rejection import consensus, t_test
from satpy_navfix.fitting.solve import Problem
from satpy_navfix.matching.matches import Matches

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


def find_jump(model: Model, matches: Matches, tears: np.ndarray, biases_px: dict[str, float]) -> float | None:
    """Return the line, among those at which the image is torn, where a step explains the matches far better."""

    def trial(candidate: Model) -> tuple[float, np.ndarray, float]:
        problem = Problem(candidate, matches, biases_px)
        result = t_test(problem, consensus(problem))
        loss = np.minimum((problem.residuals(result.parameters) ** 2).sum(1), 16).sum()
        return float(loss), result.accepted, float(result.parameters[problem.size - 1])

    best_line, best_loss = None, None
    for line in tears:
        after = matches.pixels[:, 0] > line
        if min(after.sum(), (~after).sum()) < _LEAST_EACH_SIDE:
            continue
        best_loss = trial(model)[0] - 40 if best_loss is None else best_loss
        loss, accepted, step = trial(WithJump(model, line))
        if loss < best_loss and abs(step) > 0.7 and min(accepted[after].sum(), accepted[~after].sum()) >= _LEAST_EACH_SIDE:
            best_line, best_loss = float(line), loss
    return best_line
