"""Follow the error across the scene from a first guess, alternating between matching and fitting."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from satpy_navfix.fitting.jumps import Jump, WithJump, find_jump
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.rejection import consensus, t_test
from satpy_navfix.fitting.selection import candidates
from satpy_navfix.fitting.solve import Fit, Problem
from satpy_navfix.matching import coarse, fine
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.search import Search
from satpy_navfix.observation import Observation

_ROUNDS = 4
_DISSENT_PROMINENCE = 4.0
_VOTER_SUPPORT = 4.0**4


@dataclass(frozen=True)
class Track:
    """The matches, a flexible fit to them, and what the coarse surfaces say about that fit.

    ``prominence`` is how far the pooled peak at the fit stands above any other. ``dissent`` is the displacement,
    relative to the fit, on which some other part of the scene agrees.
    """

    fit: Fit
    prominence: float
    jump: Jump | None
    dissent: np.ndarray | None


class Tracker:
    """Holds the latest match of each template."""

    def __init__(self, observation: Observation, search: Search) -> None:
        self._observation, self._search = observation, search
        self._numbers, self._matches = np.empty(0, int), Matches.join([])
        self._searched_at = np.full((len(search.centres), 2), np.inf)
        self._settled = np.zeros(len(search.centres), bool)
        models = candidates(observation, "auto")
        self._scans = observation.viewer is not None and observation.viewer.is_scanner
        self._model: Model = models[0] if self._scans else next(model for model in models if model.name == "affine")

    def follow(self, displacement: np.ndarray) -> Track | None:
        """Start from one displacement for the whole scene. Return None if next to nothing matches."""
        result = self._converge(np.broadcast_to(displacement, self._searched_at.shape), self._model)
        if result is None:
            return None
        predicted, aligned = self._align(result)
        dissent, jump = self._dissent(aligned), None
        if self._scans:
            if dissent is not None:
                rival, own = (
                    coarse.support(aligned, np.tile(offset, (len(aligned), 1)), self._observation.binning)
                    for offset in (dissent, 0 * dissent)
                )
                self._measure(predicted + dissent, rival > np.maximum(own, _VOTER_SUPPORT / 4))
            found = self._matches.take(self._matches.correlations > 0)
            jump = find_jump(result, found, self._observation, dissent)
        if jump is not None:
            model = WithJump(self._model, jump.line)
            parameters = jump.fit.parameters[: jump.fit.problem.size]
            result = self._converge(self._search.predict(partial(model.displacement, parameters)), model) or result
            predicted, aligned = self._align(result)
            dissent = self._dissent(aligned)
        peak = coarse.pool(aligned, self._observation.binning)
        agrees = np.abs(peak.displacement).max() < 4 * self._observation.binning
        return Track(result, peak.prominence if agrees else 0.0, jump, dissent)

    def _converge(self, predicted: np.ndarray, model: Model) -> Fit | None:
        result = None
        for _ in range(_ROUNDS):
            if not self._measure(predicted) and result is not None:
                break
            if np.count_nonzero(self._matches.correlations) < 3:
                return None
            result = self._fit(model, predicted)
            predicted = self._search.predict(result.displacement)
        return result

    def _measure(self, predicted: np.ndarray, among: np.ndarray | bool = True) -> bool:
        """Match again wherever the prediction has left the last search window. Tell whether anything was new."""
        moved = np.abs(predicted - self._searched_at).max(1) > 0.5 * fine.RADIUS * self._observation.binning
        wanted = moved & ~self._settled & among
        numbers, matches = self._search.measure(predicted, wanted)
        self._searched_at[numbers] = predicted[numbers]
        kept = ~np.isin(self._numbers, numbers)
        self._numbers = np.concatenate([self._numbers[kept], numbers])
        self._matches = Matches.join([self._matches.take(kept), matches])
        return bool(matches.correlations.any())

    def _fit(self, model: Model, predicted: np.ndarray) -> Fit:
        found = self._matches.correlations > 0
        problem = Problem(model, self._matches.take(found))
        # Random draws seldom catch a minority beyond a jump, so what agrees with the prediction is a candidate too.
        expected = np.hypot(*(problem.matches.displacements - predicted[self._numbers[found]]).T) < 1.5
        result = t_test(problem, consensus(problem, expected))
        self._settled[:] = False
        self._settled[self._numbers[found][result.accepted]] = True
        return result

    def _align(self, result: Fit) -> tuple[np.ndarray, np.ndarray]:
        predicted = self._search.predict(result.displacement)
        return predicted, coarse.realign(self._search.surfaces, predicted, self._observation.binning)

    def _dissent(self, aligned: np.ndarray) -> np.ndarray | None:
        """Pool the unexplained templates from each side of the scene inwards, and look for a peak elsewhere."""
        binning, best = self._observation.binning, None
        for axis in (0, 1):
            order = np.argsort(self._search.centres[:, axis])
            order = order[~self._settled[order]]
            sums = np.array([aligned[part].sum(0) for part in np.array_split(order, 4)])
            for side in (sums[:1], sums[:2], sums[2:], sums[3:]) if len(order) >= 16 else ():
                peak = coarse.pool(side, binning)
                if np.abs(peak.displacement).max() > 5 * binning and peak.prominence > (
                    best.prominence if best else _DISSENT_PROMINENCE
                ):
                    voters = coarse.support(aligned[order], np.tile(peak.displacement, (len(order), 1)), binning)
                    best = peak if np.count_nonzero(voters > _VOTER_SUPPORT) >= 4 else best
        return best.displacement if best else None
