"""A step along the track, where the clock jumped or lines were lost and the geolocation did not notice."""

from dataclasses import dataclass

import numpy as np

from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.rejection import consensus, t_test
from satpy_navfix.fitting.solve import Fit, Problem, fit
from satpy_navfix.fitting.tears import Tears
from satpy_navfix.matching.matches import Matches
from satpy_navfix.observation import Observation

_LEAST_EACH_SIDE = 4
_LEAST_GAIN = 40.0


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
    """Where the step is, the RMS error that follows if it is really somewhere else nearby, and a fit with it."""

    line: float
    doubt_px: float
    fit: Fit


def find_jump(plain: Fit, matches: Matches, observation: Observation, dissent: np.ndarray | None) -> Jump | None:
    """Return the place where a step explains the matches far better than the ``plain`` fit's model alone.

    A small step is sought where the image is torn. A large one shows as ``dissent``: a second displacement,
    relative to the fit, that part of the scene agrees on.
    """
    model, rows, tears = plain.problem.model, matches.pixels[:, 0], Tears(observation)
    starts: list[tuple[float, np.ndarray | None]] = [(line, None) for line in tears.sharpest()]
    if dissent is not None:
        residuals = matches.displacements - plain.displacement(matches.pixels)
        starts = [_between_camps(rows, *(np.hypot(*(residuals - step).T) < 2 for step in (0, dissent)))]

    best, best_loss = None, None
    for line, members in starts:
        after = rows > line
        if min(after.sum(), (~after).sum()) < _LEAST_EACH_SIDE:
            continue
        if best_loss is None:
            problem = Problem(model, matches)
            best_loss = _loss(fit(problem, consensus(problem))) - _LEAST_GAIN
        problem = Problem(WithJump(model, line), matches)
        result = fit(problem, consensus(problem)) if members is None else t_test(problem, members)
        step, sides = abs(result.parameters[problem.size - 1]), (result.accepted & ~after, result.accepted & after)
        if _loss(result) < best_loss and step > 0.7 and min(side.sum() for side in sides) >= _LEAST_EACH_SIDE:
            # A template that straddles the step matches on either side of it.
            first, last = rows[sides[0]].max() - 15, rows[sides[1]].min() + 15
            place, is_plain = tears.likeliest(first, last)
            doubt = 0.0 if is_plain else step * np.sqrt((last - first) / 2 / observation.navigation.shape[0])
            best, best_loss = Jump(place, float(doubt), result), _loss(result)
    return best


def _loss(result: Fit) -> float:
    return float(np.minimum((result.problem.residuals(result.parameters) ** 2).sum(1), 16).sum())


def _between_camps(rows: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the line that best parts two sets of matches, and those that lie on their own side of it."""
    lines = rows + 0.5
    before = rows < lines[:, None]
    members = np.concatenate([np.where(before, first, second), np.where(before, second, first)])
    best = int(members.sum(1).argmax())
    return float(lines[best % len(lines)]), members[best]
