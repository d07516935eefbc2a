"""Draw templates at a scene's sites, search widely for them, and measure them near a prediction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from satpy_navfix.matching import coarse, fine
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.sites import SiteFinder
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.templates import Canvas, Templates
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Channel, Observation
from satpy_navfix.options import Options, reach_px
from satpy_navfix.parallel import Job, abandon, finish, parallel_map

Key = TypeVar("Key")
# A batch holds at most this share of the work at hand, so that a second thread gets the rest.
_LARGEST_SHARE = 0.55
# Fewer templates than the first are not worth two batches. The second bounds the memory.
_FEWEST_TO_SHARE, _LARGEST_BATCH = 36, 72
# A rough source that has to do alone needs more sites than an exact one.
_SHARE_ALONE = 1.25
# A template is drawn and matched again once the prediction has moved by this many of its samples.
_SETTLED = 0.35
# A peak is worth a close look from these odds, times the area in samples over which a false one may fall.
_LEAST_ODDS = 20.0
# A close match has its full odds from this far above its source's least correlation.
_CORRELATION_RAMP = 0.15
# The error of a peak of the wide search, in samples.
_COARSE_ERROR = 0.7


class Details:
    """The channels' detail at reduced size. It is made once, and serves every search."""

    def __init__(self, sources: Sequence[ReferenceSource]) -> None:
        wanted = {(channel.name, max(source.factor, 2)): channel for source in sources for channel in source.channels}
        self._details = {key: coarse.CoarseDetail(channel, key[1]) for key, channel in wanted.items()}

    def of(self, source: ReferenceSource) -> list[np.ndarray]:
        """Return the detail of each of a source's channels."""
        return [self._details[channel.name, max(source.factor, 2)].finished() for channel in source.channels]


def find_sites(
    observation: Observation, options: Options, sources: Sequence[ReferenceSource], warp: Warp
) -> dict[ReferenceSource, np.ndarray]:
    """Return each source's sites, best first, by the ground that a warp puts there."""
    finder = SiteFinder(observation, options.template_size, warp, options.sites)
    return {source: source.sites(finder) for source in sources}


@dataclass(frozen=True)
class _Batch:
    source: ReferenceSource
    templates: Templates


class Search:
    """Templates drawn in the geometry of ``warp``, with their likelihoods and the latest close match of each."""

    def __init__(
        self,
        observation: Observation,
        options: Options,
        sites: dict[ReferenceSource, np.ndarray],
        details: Details,
        warp: Warp,
    ) -> None:
        self._observation, self._options, self._details, self._warp = observation, options, details, warp
        self._sites = sites
        self._tried = dict.fromkeys(sites, 0)
        self._begun: list[Job[tuple[_Batch, np.ndarray] | None]] = []
        self._batches: list[_Batch] = []
        self._numbers, self._matches = np.empty(0, int), Matches.join([])
        self._matched_at = np.empty((0, 2))

    @property
    def is_exhausted(self) -> bool:
        """Whether every site has been tried."""
        return not self._begun and all(len(sites) <= self._tried[source] for source, sites in self._sites.items())

    def begin(self, budget: int, rough_share: float = 1.0) -> None:
        """Let idle threads start on an extension. It counts only once :meth:`extend` is called."""
        if not any(len(sites) for source, sites in self._sites.items() if not source.is_rough):
            rough_share = _SHARE_ALONE
        budgets = {source: round(budget * (rough_share if source.is_rough else 1)) for source in self._sites}
        fresh = {source: sites[self._tried[source] : budgets[source]] for source, sites in self._sites.items()}
        self._tried = {source: max(budgets[source], tried) for source, tried in self._tried.items()}
        self._begun += [Job(partial(self._search, *job)) for job in _batches(fresh)]

    def stop(self) -> None:
        """Give up an extension that was begun, so that no thread reads the references once they are closed."""
        abandon(self._begun)

    def extend(self, budget: int, rough_share: float = 1.0) -> None:
        """Draw and search the next sites, up to ``budget`` of each source. A rough source gets a share of that."""
        self.begin(budget, rough_share)
        searched, self._begun = [result for result in finish(self._begun) if result], []
        earlier = [self.likelihoods.ratios] if self._batches else []
        self._batches += [batch for batch, _ in searched]
        self._pool(earlier + [ratios for _, ratios in searched])

    def suits(self, warp: Warp) -> bool:
        """Whether another warp is so near its own that no template would have to be drawn again."""
        centres = self.likelihoods.centres
        return not self._have_moved(warp.at(centres), self._warp.at(centres)).any()

    def _have_moved(self, displacements: np.ndarray, before: np.ndarray) -> np.ndarray:
        return np.abs(displacements - before).max(1) > _SETTLED * self._scales

    def _pool(self, ratios: list[np.ndarray]) -> None:
        """Number the templates of all the batches, and join their likelihoods."""
        binning, drawn = self._observation.binning, [batch.templates for batch in self._batches]
        centres = np.concatenate([np.empty((0, 2))] + [templates.centres(binning) for templates in drawn])
        snaps = np.concatenate([np.empty((0, 2))] + [coarse.snap(templates) for templates in drawn])
        self._sources = np.array([batch.source for batch in self._batches for _ in range(len(batch.templates))], object)
        self._scales = np.array([source.factor * binning for source in self._sources])
        self.likelihoods = Likelihoods(
            np.concatenate(ratios or [np.empty((1, 0, 3, 3))], 1),
            self._warp.at(centres) - binning * snaps,
            centres,
            self._options.template_size * self._scales,
            2 * binning,
        )
        self._merits = np.ones(len(self._observation.channels))
        self._matched_at = np.r_[self._matched_at, np.full((len(centres) - len(self._matched_at), 2), np.inf)]

    def count_in_view(self, warp: Warp) -> float:
        """Return about how many templates show their ground where a warp says."""
        centres = self.likelihoods.centres
        peaks, in_view = self.likelihoods.best_near(warp.at(centres), np.zeros_like(centres))
        odds = np.maximum(self._odds(peaks, np.arange(len(centres)), in_view), 0) / (5 * self.likelihoods.cell) ** 2
        return float(np.sum(odds / (1 + odds)))

    def rough_matches(self, predicted: np.ndarray, spread: np.ndarray) -> tuple[Matches, np.ndarray]:
        """Return the wide search's best peak near each prediction, and the numbers of the templates that have one."""
        displacements, in_view = self.likelihoods.best_near(predicted, spread)
        self._merits = self.likelihoods.merits(predicted)
        centres = self.likelihoods.centres
        matches = Matches.of(
            centres + self._warp.at(centres) - displacements,
            displacements,
            (_COARSE_ERROR**2 * self._scales * self._observation.binning)[:, None, None] * np.eye(2),
        )
        channels = self.likelihoods.best_channel(displacements)
        matches = self._labelled(matches, np.arange(len(centres)), in_view, channels)
        return matches.take(matches.odds > 0), np.flatnonzero(matches.odds > 0)

    def close_matches(self, warp: Warp, spread: np.ndarray) -> tuple[Matches, np.ndarray, bool]:
        """Draw and match the templates that show promise near a warp.

        Returns the matches, their templates' numbers, and whether any has come, gone or been measured anew.
        """
        likelihoods = self.likelihoods
        peaks, in_view = likelihoods.best_near(warp.at(likelihoods.centres), spread)
        self._merits = likelihoods.merits(warp.at(likelihoods.centres))
        warp = self._warp if self.suits(warp) else warp
        predicted = warp.at(likelihoods.centres)
        moved = self._have_moved(predicted, self._matched_at)
        wanted = moved & (self._odds(peaks, np.arange(len(peaks)), in_view) > 0)
        done, kept = self._match_anew(wanted, likelihoods.best_channel(peaks), warp), ~moved[self._numbers]

        has_changed = not kept.all() or any(len(numbers) for numbers, _ in done)
        self._matched_at[wanted] = predicted[wanted]
        self._matched_at[moved & ~wanted] = np.inf
        self._numbers = np.concatenate([self._numbers[kept], *(numbers for numbers, _ in done)])
        self._matches = Matches.join([self._matches.take(kept), *(matches for _, matches in done)])
        matches = self._labelled(self._matches, self._numbers, in_view, self._matches.channels)
        return matches.take(matches.odds > 0), self._numbers[matches.odds > 0], has_changed

    def _match_anew(self, wanted: np.ndarray, channels: np.ndarray, warp: Warp) -> list[tuple[np.ndarray, Matches]]:
        """Match some templates, each in its own channel. Return the numbers that matched, and their matches."""
        groups = {
            (source, channel): np.flatnonzero(wanted & (self._sources == source) & (channels == number))
            for source in self._sites
            for number, channel in enumerate(self._observation.channels)
            if channel in source.channels
        }

        def match(job: tuple[tuple[ReferenceSource, Channel], np.ndarray]) -> tuple[np.ndarray, Matches]:
            (source, channel), numbers = job
            if warp is self._warp:
                templates = self._already_drawn(source, numbers)
            else:
                templates = self._draw(source, self.likelihoods.centres[numbers], warp)
            found, matches = fine.match(source, templates, channel, warp)
            return numbers[found], replace(matches, channels=channels[numbers[found]])

        return parallel_map(match, sorted(_batches(groups), key=lambda job: -len(job[1])))

    def _odds(self, displacements: np.ndarray, numbers: np.ndarray, in_view: np.ndarray) -> np.ndarray:
        # A peak that is barely worth a look starts with no weight, so that none enters with a jolt.
        least = _LEAST_ODDS * self._observation.binning**2
        return in_view[numbers] * self.likelihoods.mass_at(displacements, numbers) - least

    def _labelled(self, matches: Matches, numbers: np.ndarray, in_view: np.ndarray, channels: np.ndarray) -> Matches:
        sources = self._sources[numbers]
        margins = (matches.correlations - [source.least_correlation for source in sources]) / _CORRELATION_RAMP
        return replace(
            matches,
            odds=self._odds(matches.displacements, numbers, in_view) * np.clip(np.nan_to_num(margins, nan=1), 0, 1),
            widths=self.likelihoods.widths[numbers],
            sources=np.array([source.name for source in sources], str),
            biases_px=np.array([source.bias_px for source in sources], float),
            channels=channels,
            merits=self._merits[channels],
        )

    def _already_drawn(self, source: ReferenceSource, numbers: np.ndarray) -> Templates:
        own = [batch.templates for batch in self._batches if batch.source is source]
        places = np.searchsorted(np.flatnonzero(self._sources == source), numbers)
        ends = np.cumsum([len(templates) for templates in own])
        batches = np.searchsorted(ends, places, "right")
        chosen = [(own[batch], place - ends[batch]) for batch, place in zip(batches, places, strict=True)]
        corners, values, errors = (
            np.array([getattr(templates, name)[place] for templates, place in chosen])
            for name in ("corners", "values", "error_km")
        )
        return Templates(source.factor, np.arange(len(numbers)), corners, values, errors)

    def _draw(self, source: ReferenceSource, sites: np.ndarray, warp: Warp) -> Templates:
        return source.draw(Canvas(self._observation, sites, warp, self._options.template_size, source.factor))

    def _search(self, source: ReferenceSource, sites: np.ndarray) -> tuple[_Batch, np.ndarray] | None:
        templates = self._draw(source, sites, self._warp)
        if not len(templates):
            return None
        own = coarse.search(self._observation, templates, self._details.of(source), reach_px(self._options))
        channels = self._observation.channels
        if len(own) == len(channels):
            return _Batch(source, templates), own
        # The mean over all the channels must be that over the source's own.
        ratios = np.zeros((len(channels), *own.shape[1:]), np.float32)
        ratios[[channels.index(channel) for channel in source.channels]] = own * (len(channels) / len(own))
        return _Batch(source, templates), ratios


def _batches(groups: dict[Key, np.ndarray]) -> list[tuple[Key, np.ndarray]]:
    """Split groups of templates into few batches, since each has a fixed cost, but so that two threads can share them.

    No result depends on the number of threads.
    """
    largest = np.clip(_LARGEST_SHARE * sum(map(len, groups.values())), _FEWEST_TO_SHARE, _LARGEST_BATCH)
    return [
        (key, part)
        for key, group in groups.items()
        if len(group)
        for part in np.array_split(group, math.ceil(len(group) / largest))
    ]
