"""Turn a pool of templates into matches near a prediction, each with its prior odds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from satpy_navfix.common.parallel import parallel_map
from satpy_navfix.intake.observation import Channel
from satpy_navfix.matching import close
from satpy_navfix.matching.batches import batches
from satpy_navfix.matching.matches import Matches
from satpy_navfix.matching.source import ReferenceSource
from satpy_navfix.matching.template_pool import TemplatePool
from satpy_navfix.matching.warp import Warp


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
        moved = pool.have_moved(predicted, self._sought_at, pool.settings.close.redraw_distance)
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


class Search(TemplatePool):
    """A :class:`~satpy_navfix.matching.template_pool.TemplatePool` that gives matches. Call :meth:`extend` first."""

    def count_in_view(self, warp: Warp) -> float:
        """Estimate how many templates show their ground.

        Args:
            warp: Where they are expected.

        Returns:
            The sum of the probabilities that each one's best peak is true.
        """
        centres = self.likelihoods.centres
        peaks, in_view = self.likelihoods.best_near(warp.at(centres), np.zeros_like(centres))
        odds = np.maximum(self._odds(peaks, np.arange(len(centres)), in_view), 0) / (5 * self.likelihoods.cell) ** 2
        return float(np.sum(odds / (1 + odds)))

    def rough_matches(self, predicted: np.ndarray, prediction_variance: np.ndarray) -> tuple[Matches, np.ndarray]:
        """Take the wide search's best peak near each prediction for a match.

        Args:
            predicted: Each template's displacement in pixels, shaped (templates, 2).
            prediction_variance: Its variance on each axis in pixels², shaped (templates, 2).

        Returns:
            The matches that have positive odds, and the numbers of their templates, shaped (matches,).
        """
        likelihoods, centres = self.likelihoods, self.likelihoods.centres
        displacements, in_view = likelihoods.best_near(predicted, prediction_variance)
        # A peak may lie anywhere in its cell, and that of a coarse template is wider.
        variances = likelihoods.cell**2 / 12 * self.scales / self.observation.binning
        matches = Matches.of(
            centres + self.warp.at(centres) - displacements,
            displacements,
            variances[:, None, None] * np.eye(2),
            channels=likelihoods.best_channel(displacements),
        )
        return self._with_odds(matches, np.arange(len(centres)), in_view)

    def close_matches(self, warp: Warp, prediction_variance: np.ndarray) -> tuple[Matches, np.ndarray, bool]:
        """Draw and match the templates whose wide search has a peak near a warp.

        A template whose prediction has hardly moved since the last call keeps its match.

        Args:
            warp: The predicted displacement.
            prediction_variance: Its variance at each template, on each axis, in pixels², shaped (templates, 2).

        Returns:
            The matches that have positive odds; the numbers of their templates, shaped (matches,); and whether any
            match has come, gone or been measured anew.
        """
        likelihoods, latest = self.likelihoods, self._latest
        peaks, in_view = likelihoods.best_near(warp.at(likelihoods.centres), prediction_variance)
        is_promising = self._odds(peaks, np.arange(len(peaks)), in_view) > 0
        has_changed = latest.update(self, warp, is_promising, likelihoods.best_channel(peaks))
        return *self._with_odds(latest.matches, latest.numbers, in_view), has_changed

    @cached_property
    def _latest(self) -> LatestMatches:
        return LatestMatches()

    def _odds(self, displacements: np.ndarray, numbers: np.ndarray, in_view: np.ndarray) -> np.ndarray:
        # A peak that barely qualifies starts with no weight, so that the fit is continuous in the image.
        least = self.settings.likelihood.least_odds * self.observation.binning**2
        return in_view[numbers] * self.likelihoods.mass_at(displacements, numbers) - least

    def _with_odds(self, matches: Matches, numbers: np.ndarray, in_view: np.ndarray) -> tuple[Matches, np.ndarray]:
        """Give the matches their odds and what their sources say of them, and keep those with positive odds."""
        sources = self.sources[numbers]
        margins = matches.correlations - [source.least_correlation for source in sources]
        ramp = np.clip(np.nan_to_num(margins / self.settings.close.correlation_ramp, nan=1), 0, 1)
        # All the matches of a source share the error of the imager's footprint.
        footprint_px = self.settings.close.least_error * self.observation.binning
        matches = replace(
            matches,
            odds=self._odds(matches.displacements, numbers, in_view) * ramp,
            widths=self.likelihoods.widths[numbers],
            sources=np.array([source.name for source in sources], str),
            biases_px=np.hypot([source.bias_px for source in sources], footprint_px),
        )
        return matches.take(matches.odds > 0), numbers[matches.odds > 0]
