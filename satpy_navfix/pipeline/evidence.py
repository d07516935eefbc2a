"""Gather the templates of a scene, search widely for them, and measure them near a prediction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from satpy_navfix.errors import InputError
from satpy_navfix.geometry import earth
from satpy_navfix.matching import coarse, fine
from satpy_navfix.matching.chips import render_chips
from satpy_navfix.matching.landmarks import render_landmarks, shore_richness
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.observation import Channel, Observation
from satpy_navfix.matching.templates import SiteFinder, Templates
from satpy_navfix.matching.terrain import Terrain
from satpy_navfix.options import Options
from satpy_navfix.parallel import parallel_map
from satpy_navfix.references.chip_library import ChipLibrary

if TYPE_CHECKING:
    from satpy_navfix.references.dem import ElevationFile

Prediction = Callable[[np.ndarray], np.ndarray]
_BATCH = 40
# A coarse surface must stand this many of its standard deviations high to be worth a close look.
_LEAST_SUPPORT = 2.3**4


@dataclass(frozen=True)
class References:
    """What is matched besides the built-in grids. A ``required_dem`` must cover part of the scene."""

    dems: Sequence["ElevationFile"] = ()
    required_dem: "ElevationFile | None" = None
    chips: ChipLibrary | None = None


@dataclass(frozen=True)
class _Batch:
    templates: Templates
    channels: list[Channel]
    surfaces: np.ndarray  # channel, template, row, column


def _batches(count: int) -> list[np.ndarray]:
    """Split work into pieces that are large enough to vectorise, and small enough to stay in the cache."""
    return np.array_split(np.arange(count), -(-count // _BATCH)) if count else []


class Evidence:
    """Up to ``budget`` templates of each kind, each with its coarse correlation surface."""

    def __init__(self, observation: Observation, options: Options, references: References, budget: int) -> None:
        self._observation, self._reach = observation, options.reach
        self.is_exhaustive = True
        jobs = self._plan(options, references, budget)
        wanted = list(
            {(channel.name, max(factor, 2)): channel for _, factor, channels in jobs for channel in channels}.items()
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
        groups: dict[tuple[str, str], list[tuple[np.ndarray, Templates, Channel]]] = {}
        for batch, end in zip(self._batches, self._ends, strict=True):
            numbers = np.arange(end - len(batch.templates), end)
            support = np.array(
                [
                    coarse.support(surfaces, predicted[numbers], self._observation.binning, 2)
                    for surfaces in batch.surfaces
                ]
            )
            for index, channel in enumerate(batch.channels):
                chosen = wanted[numbers] & (support.argmax(0) == index) & (support.max(0) > _LEAST_SUPPORT)
                groups.setdefault((batch.templates.kind, channel.name), []).append(
                    (numbers[chosen], batch.templates.take(chosen), channel)
                )
        jobs = []
        for group in groups.values():
            numbers, templates = (
                np.concatenate([part[0] for part in group]),
                Templates.join([part[1] for part in group]),
            )
            jobs += [(numbers[part], templates.take(part), group[0][2]) for part in _batches(len(numbers))]
        parts = parallel_map(lambda job: fine.match(self._observation, job[1], job[2], predicted[job[0]]), jobs)
        return np.concatenate([np.empty(0, int)] + [job[0] for job in jobs]), Matches.join(parts)

    def _plan(
        self, options: Options, references: References, budget: int
    ) -> list[tuple[Callable[[], Templates], int, list[Channel]]]:
        observation, core = self._observation, options.template_size
        finder = SiteFinder(observation, core)
        dem = references.required_dem
        if dem is not None and np.isfinite(finder.lon).any() and not dem.covers(finder.lon, finder.lat).any():
            raise InputError(f"The elevation model {dem.path} covers no part of the scene.")
        channels = list(observation.channels)
        emissive = (
            [channel for channel in channels if channel.band == "thermal"]
            or [channel for channel in channels if channel.band == "midwave"]
        )[:1]

        def split(count: int) -> list[np.ndarray]:
            self.is_exhaustive &= count < budget
            return _batches(count)

        def sites(richness: Callable[[np.ndarray, np.ndarray], np.ndarray], factor: int) -> list[np.ndarray]:
            centres = self._inside(options.sites) if options.sites else finder.choose(richness, budget, factor)
            return [centres[part] for part in split(len(centres))]

        jobs: list[tuple[Callable[[], Templates], int, list[Channel]]] = []
        if options.method in ("auto", "landmarks"):
            jobs += [
                (partial(render_landmarks, observation, centres, core), 1, channels)
                for centres in sites(shore_richness, 1)
            ]
        if options.method in ("auto", "terrain") and emissive:
            terrain = Terrain(observation, references.dems, finder.lon, finder.lat)
            jobs += [
                (partial(terrain.render, centres, core), terrain.factor, emissive)
                for centres in sites(terrain.richness, terrain.factor)
            ]
        if options.method in ("auto", "chips") and references.chips is not None:
            centres = observation.navigation.find(earth.to_cartesian(*references.chips.centres.T))
            seen = np.flatnonzero(self._is_inside(centres))[:budget]
            jobs += [
                (
                    partial(render_chips, observation, references.chips, seen[part], centres[seen[part]], core),
                    1,
                    channels,
                )
                for part in split(len(seen))
            ]
        return jobs

    def _inside(self, sites: Sequence[Sequence[float]]) -> np.ndarray:
        centres = self._observation.navigation.find(earth.to_cartesian(*np.array(sites).T))
        return centres[self._is_inside(centres)]

    def _is_inside(self, pixels: np.ndarray) -> np.ndarray:
        return np.all((pixels >= 0) & (pixels < self._observation.navigation.shape), axis=1)

    def _search(self, job: tuple[Callable[[], Templates], int, list[Channel]]) -> _Batch | None:
        render, factor, channels = job
        templates = render()
        if not len(templates):
            return None
        details = [self._details[channel.name, max(factor, 2)] for channel in channels]
        return _Batch(templates, channels, coarse.search(self._observation, templates, details, self._reach))
