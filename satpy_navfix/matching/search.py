"""Gather the templates of a scene, search widely for them, and measure them near a prediction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from satpy_navfix.matching import coarse, fine
from satpy_navfix.matching.kind import Kind
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.templates import Templates
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.parallel import parallel_map

Prediction = Callable[[np.ndarray], np.ndarray]
_BATCH = 40
# A coarse surface must stand this many of its standard deviations high to be worth a close look.
_LEAST_SUPPORT = 2.3**4


@dataclass(frozen=True)
class _Batch:
    kind: Kind
    templates: Templates
    surfaces: np.ndarray  # channel, template, row, column


def _batches(count: int) -> list[np.ndarray]:
    """Split work into pieces that are large enough to vectorise, and small enough to stay in the cache."""
    return np.array_split(np.arange(count), -(-count // _BATCH)) if count else []


class Search:
    """Up to ``budget`` templates of each kind, each with its coarse correlation surface."""

    def __init__(self, observation: Observation, kinds: Sequence[Kind], reach: int, budget: int) -> None:
        self._observation, self._reach = observation, reach
        sites = [(kind, kind.sites(budget)) for kind in kinds]
        self.is_exhaustive = all(len(centres) < budget for _, centres in sites)
        jobs = [(kind, centres[part]) for kind, centres in sites for part in _batches(len(centres))]
        wanted = list(
            {(channel.name, max(kind.factor, 2)): channel for kind, _ in jobs for channel in kind.channels}.items()
        )
        details = parallel_map(lambda item: coarse.coarse_detail(item[1], item[0][1]), wanted)
        self._details = {key: detail for (key, _), detail in zip(wanted, details, strict=True)}
        self._batches = [batch for batch in parallel_map(self._search, jobs) if batch]
        del self._details
        self._ends = np.cumsum([len(batch.templates) for batch in self._batches], dtype=int)
        self.centres = np.concatenate(
            [np.empty((0, 2))] + [batch.templates.centres(observation.binning) for batch in self._batches]
        )
        self.surfaces = np.concatenate([batch.surfaces.sum(0) for batch in self._batches] or [np.empty((0, 1, 1))])

    def predict(self, prediction: Prediction) -> np.ndarray:
        """Return each template's displacement, given that of each pixel of the image."""
        return np.nan_to_num(prediction(self.centres - np.nan_to_num(prediction(self.centres))))

    def measure(self, predicted: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, Matches]:
        """Match the ``wanted`` templates that show promise, each in its best channel.

        Returns the templates' numbers and their matches, including the failed ones.
        """
        groups: dict[tuple[Kind, str], list[tuple[np.ndarray, Templates, Channel]]] = {}
        for batch, end in zip(self._batches, self._ends, strict=True):
            numbers = np.arange(end - len(batch.templates), end)
            support = np.array(
                [
                    coarse.support(surfaces, predicted[numbers], self._observation.binning, 2)
                    for surfaces in batch.surfaces
                ]
            )
            for index, channel in enumerate(batch.kind.channels):
                chosen = wanted[numbers] & (support.argmax(0) == index) & (support.max(0) > _LEAST_SUPPORT)
                groups.setdefault((batch.kind, channel.name), []).append(
                    (numbers[chosen], batch.templates.take(chosen), channel)
                )
        jobs = []
        for (kind, _), group in groups.items():
            numbers, templates = (
                np.concatenate([part[0] for part in group]),
                Templates.join([part[1] for part in group]),
            )
            jobs += [(numbers[part], templates.take(part), group[0][2], kind) for part in _batches(len(numbers))]
        parts = parallel_map(lambda job: fine.match(job[3], job[1], job[2], predicted[job[0]]), jobs)
        return np.concatenate([np.empty(0, int)] + [job[0] for job in jobs]), Matches.join(parts)

    def _search(self, job: tuple[Kind, np.ndarray]) -> _Batch | None:
        kind, centres = job
        templates = kind.draw(centres)
        if not len(templates):
            return None
        details = [self._details[channel.name, max(kind.factor, 2)] for channel in kind.channels]
        return _Batch(kind, templates, coarse.search(self._observation, templates, details, self._reach))
