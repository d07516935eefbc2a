"""Draw templates at a scene's sites in the background, and pool what the wide search says of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from satpy_navfix.common.options import Options, reach_px
from satpy_navfix.common.parallel import Job, abandon, finish
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching import wide
from satpy_navfix.matching.batches import batches
from satpy_navfix.matching.details import Details
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.settings import MatchingSettings
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.templates import Canvas, Templates
from satpy_navfix.matching.warp import Warp


@dataclass(frozen=True)
class _Batch:
    source: ReferenceSource
    templates: Templates


class TemplatePool:
    """A growing set of templates, which are numbered in the order of their drawing.

    Args:
        observation: The image and its navigation.
        options: The user's options. They give the reach and the size of the templates.
        sites: Each source's sites, from :func:`~satpy_navfix.matching.sites.find_sites`.
        details: The image, prepared for these sources.
        warp: The geometry in which the templates are drawn. The wide search is centred on it.
        settings: The numbers of the searches.

    Attributes:
        likelihoods: The result of the wide search. It and the next two exist once :meth:`extend` has been called.
        sources: Each template's reference source, shaped (templates,).
        scales: The width of each template's samples in pixels, shaped (templates,).
    """

    def __init__(
        self,
        observation: Observation,
        options: Options,
        sites: dict[ReferenceSource, np.ndarray],
        details: Details,
        warp: Warp,
        settings: MatchingSettings,
    ) -> None:
        self.observation, self.sites, self.warp, self.settings = observation, sites, warp, settings
        self._options, self._details = options, details
        self._tried = dict.fromkeys(sites, 0)
        self._begun: list[Job[tuple[_Batch, np.ndarray] | None]] = []
        self._batches: list[_Batch] = []

    @property
    def is_exhausted(self) -> bool:
        """Whether every site has been tried."""
        return not self._begun and all(len(sites) <= self._tried[source] for source, sites in self.sites.items())

    def begin(self, budget: int, rough_share: float = 1.0) -> None:
        """Let idle threads start on an extension. It counts only once :meth:`extend` is called.

        Args:
            budget: As for :meth:`extend`.
            rough_share: As for :meth:`extend`.
        """
        if not any(len(sites) for source, sites in self.sites.items() if not source.is_rough):
            rough_share = 1.0
        budgets = {source: round(budget * source.share(rough_share)) for source in self.sites}
        # A source has a small share because it is slow to read. If it goes first, the others are drawn meanwhile.
        in_order = sorted(self.sites, key=lambda source: source.most_share)
        fresh = {source: self.sites[source][self._tried[source] : budgets[source]] for source in in_order}
        self._tried = {source: max(budgets[source], tried) for source, tried in self._tried.items()}
        self._begun += [Job(partial(self._search, *job)) for job in batches(fresh)]

    def stop(self) -> None:
        """Give up an extension that was begun. What a thread has already taken runs on."""
        for job in self._begun:
            job.drop()

    def close(self) -> None:
        """Stop, and wait for those threads, so that none reads the references once they are closed."""
        abandon(self._begun)

    def extend(self, budget: int, rough_share: float = 1.0) -> None:
        """Draw and search the next sites, and renew ``likelihoods``. Earlier templates keep their numbers.

        Args:
            budget: How many sites of each source are to have been tried in all.
            rough_share: The share of the budget for a rough source. It is ignored if no other source has a site.
        """
        self.begin(budget, rough_share)
        searched, self._begun = [result for result in finish(self._begun) if result], []
        earlier = [self.likelihoods.ratios] if self._batches else []
        self._batches += [batch for batch, _ in searched]
        self._pool(earlier + [ratios for _, ratios in searched])

    def is_centred_on(self, warp: Warp) -> bool:
        """Tell whether the wide search lies so near another warp that it need not be made again."""
        return self._lies_within(self.settings.wide.recentre_distance, warp)

    def suits(self, warp: Warp) -> bool:
        """Tell whether another warp lies so near the pool's own that no template would have to be drawn again."""
        return self._lies_within(self.settings.close.redraw_distance, warp)

    def have_moved(self, displacements: np.ndarray, before: np.ndarray, samples: float) -> np.ndarray:
        """Tell which templates' displacements have changed by more than some of their own samples."""
        return np.abs(displacements - before).max(1) > samples * self.scales

    def templates(self, source: ReferenceSource, numbers: np.ndarray, warp: Warp) -> Templates:
        """Return some of a source's templates in the geometry of a warp. Only the pool's own needs no drawing."""
        if warp is not self.warp:
            return self._draw(source, self.likelihoods.centres[numbers], warp)
        own = [batch.templates for batch in self._batches if batch.source is source]
        places = np.searchsorted(np.flatnonzero(self.sources == source), numbers)
        ends = np.cumsum([len(templates) for templates in own])
        holders = np.searchsorted(ends, places, "right")
        chosen = [(own[batch], place - ends[batch]) for batch, place in zip(holders, places, strict=True)]
        corners, values, errors = (
            np.array([getattr(templates, name)[place] for templates, place in chosen])
            for name in ("corners", "values", "error_km")
        )
        return Templates(source.factor, np.arange(len(numbers)), corners, values, errors)

    def _lies_within(self, samples: float, warp: Warp) -> bool:
        centres = self.likelihoods.centres
        return not self.have_moved(warp.at(centres), self.warp.at(centres), samples).any()

    def _draw(self, source: ReferenceSource, sites: np.ndarray, warp: Warp) -> Templates:
        return source.draw(Canvas(self.observation, sites, warp, self._options.template_size, source.factor))

    def _search(self, source: ReferenceSource, sites: np.ndarray) -> tuple[_Batch, np.ndarray] | None:
        templates = self._draw(source, sites, self.warp)
        if not len(templates):
            return None
        reach = reach_px(self._options) / self.observation.binning
        own = wide.search(templates, self._details.of(source), reach, self.settings)
        channels = self.observation.channels
        if len(own) == len(channels):
            return _Batch(source, templates), own
        # The mean over all the channels must be that over the source's own.
        ratios = np.zeros((len(channels), *own.shape[1:]), np.float32)
        ratios[[channels.index(channel) for channel in source.channels]] = own * (len(channels) / len(own))
        return _Batch(source, templates), ratios

    def _pool(self, ratios: list[np.ndarray]) -> None:
        """Number the templates of all the batches, and join their likelihoods."""
        binning, drawn = self.observation.binning, [batch.templates for batch in self._batches]
        centres = np.concatenate([np.empty((0, 2))] + [templates.centres(binning) for templates in drawn])
        snaps = np.concatenate([np.empty((0, 2))] + [wide.snap(templates) for templates in drawn])
        self.sources = np.array([batch.source for batch in self._batches for _ in range(len(batch.templates))], object)
        self.scales = np.array([source.factor * binning for source in self.sources])
        self.likelihoods = Likelihoods(
            np.concatenate(ratios or [np.empty((1, 0, 3, 3))], 1),
            self.warp.at(centres) - binning * snaps,
            centres,
            self._options.template_size * self.scales,
            2 * binning,
            self.settings,
        )
