"""Keep each template's close match, and repeat only those whose prediction has moved."""

from dataclasses import replace

import numpy as np

from satpy_navfix.matching import close
from satpy_navfix.matching.batches import batches
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.template_pool import TemplatePool
from satpy_navfix.matching.warp import Warp
from satpy_navfix.observation import Channel
from satpy_navfix.parallel import parallel_map


class LatestMatches:
    """The latest close ``matches`` of a pool, and the ``numbers`` of their templates."""

    def __init__(self) -> None:
        self.numbers, self.matches = np.empty(0, int), Matches.join([])
        # The prediction that each template was last sought at. It is infinite if there is none.
        self._sought_at = np.empty((0, 2))

    def update(self, pool: TemplatePool, warp: Warp, is_promising: np.ndarray, channels: np.ndarray) -> bool:
        """Match the promising templates near a warp, each in its own channel. Return whether anything changed."""
        warp = pool.warp if pool.suits(warp) else warp
        predicted = warp.at(pool.likelihoods.centres)
        self._sought_at = np.r_[self._sought_at, np.full((len(predicted) - len(self._sought_at), 2), np.inf)]
        moved = pool.have_moved(predicted, self._sought_at)
        wanted = moved & is_promising
        done, kept = _match(pool, warp, wanted, channels), ~moved[self.numbers]

        self._sought_at[wanted] = predicted[wanted]
        self._sought_at[moved & ~wanted] = np.inf
        self.numbers = np.concatenate([self.numbers[kept], *(numbers for numbers, _ in done)])
        self.matches = Matches.join([self.matches.take(kept), *(matches for _, matches in done)])
        return not kept.all() or any(len(numbers) for numbers, _ in done)


def _match(
    pool: TemplatePool, warp: Warp, wanted: np.ndarray, channels: np.ndarray
) -> list[tuple[np.ndarray, Matches]]:
    """Return, for each batch, the numbers of the templates that matched, and their matches."""
    groups = {
        (source, channel): np.flatnonzero(wanted & (pool.sources == source) & (channels == number))
        for source in pool.sites
        for number, channel in enumerate(pool.observation.channels)
        if channel in source.channels
    }

    def match(job: tuple[tuple[ReferenceSource, Channel], np.ndarray]) -> tuple[np.ndarray, Matches]:
        (source, channel), numbers = job
        found, matches = close.match(source, pool.templates(source, numbers, warp), channel, warp, pool.settings)
        return numbers[found], replace(matches, channels=channels[numbers[found]])

    return parallel_map(match, sorted(batches(groups), key=lambda job: -len(job[1])))
