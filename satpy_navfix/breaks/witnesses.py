"""What the matches and the wide search say of the lines' offsets, and which offsets they propose."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from satpy_navfix.breaks.offsets import Nodes
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.matching.templates import RADIUS

# An offset of one cell of the wide search is within its rounding.
_LEAST_CELLS = 1.5


@dataclass(frozen=True, eq=False)
class Witnesses:
    """The evidence for offsets, which are counted as the ``fit``'s own steps are.

    Attributes:
        fit: The fit.
        nodes: The runs of lines that the evidence is summed over.
        likelihoods: The wide search, if there was one.
        odds: The prior odds of the fit's matches, or None if those are too rough to tell anything.
    """

    fit: Fit
    nodes: Nodes
    likelihoods: Likelihoods | None
    odds: np.ndarray | None

    @cached_property
    def offsets(self) -> np.ndarray:
        """The fit's offset of each node, shape (nodes, 2)."""
        return self.fit.model.steps(self.fit.values, self.nodes.middles)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The distinct ones among those, shape (pieces, 2)."""
        return np.unique(self.offsets, axis=0)

    @cached_property
    def support(self) -> np.ndarray:
        """What each node says for its piece, shape (nodes, pieces)."""
        return np.maximum(self.testimony(self.pieces), 0) * (self.offsets[:, None] == self.pieces).all(-1)

    @property
    def are_sure(self) -> np.ndarray:
        """Mark the best piece, and those whose support outweighs the odds against a step. The rest may be false."""
        totals = self.support.sum(0)
        return totals >= min(totals.max(), self.nodes.prior.settings.sure_gain)

    @cached_property
    def _matched_offsets(self) -> np.ndarray:
        """The offset that would suit each match exactly, shape (matches, 2)."""
        return self.fit.residuals + self._steps(self.fit.matches.pixels)

    def testimony(self, offsets: np.ndarray) -> np.ndarray:
        """Return the log-likelihood of each node at some offsets, shape (n, 2), against all its matches being false.

        Returns:
            Shape (nodes, n). Beside the fit the matches speak, and elsewhere the wide search.
        """
        if self.likelihoods is None:
            return self._close(offsets)
        if self.odds is None:
            return self._wide(offsets, self.likelihoods)
        is_far = np.abs(offsets - self.offsets[:, None]).max(-1) > (RADIUS - 1) * self.likelihoods.cell / 2
        close = self._close(offsets)
        return np.where(is_far, self._wide(offsets, self.likelihoods), close) if is_far.any() else close

    def proposals(self, with_wide_search: bool) -> np.ndarray:
        """Return the offsets, shape (n, 2), at which some run of lines gains most, apart from the pieces' own."""
        settings, known = self.nodes.prior.settings, self.pieces
        offsets = self._wide_peaks() if with_wide_search else known[:0]
        if self.odds is not None:
            is_apart = np.abs(self.fit.residuals).max(1) > settings.least_step_px
            best = np.argsort(-self.odds[is_apart], kind="stable")[: settings.most_tried]
            offsets = np.r_[self._matched_offsets[is_apart][best], offsets]
        if not len(offsets):
            return offsets
        fitted = self.testimony(known).max(1, keepdims=True)
        gains, chosen = _best_runs(self.testimony(offsets) - fitted), known
        for number in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > settings.least_gain)]:
            if np.abs(chosen - offsets[number]).max(1).min() > settings.least_step_px:
                chosen = np.r_[chosen, offsets[[number]]]
        return chosen[len(known) :][: settings.most_proposed]

    def _steps(self, pixels: np.ndarray) -> np.ndarray:
        return self.fit.model.steps(self.fit.values, pixels[:, 0])

    def _close(self, offsets: np.ndarray) -> np.ndarray:
        assert self.odds is not None
        each = self.fit.support(self._matched_offsets - offsets[:, None], self.odds)
        return self.nodes.summed(each.T, self.fit.matches.pixels[:, 0], self.fit.matches.widths)

    def _wide(self, offsets: np.ndarray, likelihoods: Likelihoods) -> np.ndarray:
        centres = likelihoods.centres
        each = likelihoods.shared_scores(self.fit.warp.smooth.at(centres) + offsets[:, None])
        return self.nodes.summed(each, centres[:, 0], likelihoods.widths)

    def _wide_peaks(self) -> np.ndarray:
        """Return the offsets at which some run of the wide search's clusters gains most, shape (n, 2)."""
        if (likelihoods := self.likelihoods) is None:
            return np.zeros((0, 2))
        settings, order = self.nodes.prior.settings, np.argsort(likelihoods.clusters[0][:, 0], kind="stable")
        scores = likelihoods.scores(self.fit.warp.at(likelihoods.centres))[order]
        middle = scores.shape[-1] // 2
        scores -= scores[:, middle, middle, None, None]
        gains = _best_runs(scores)
        cells = np.argwhere((gains == cv2.dilate(gains, np.ones((3, 3)))) & (gains > settings.least_gain))
        cells = cells[np.argsort(-gains[*cells.T], kind="stable")[: settings.most_tried]]
        steps = np.where(np.abs(cells - middle) < _LEAST_CELLS, 0, likelihoods.cell * (middle - cells))
        best_clusters = likelihoods.clusters[0][order][scores[:, *cells.T].argmax(0)]
        return (self._steps(best_clusters) + steps)[steps.any(1)]


def _best_runs(gains: np.ndarray) -> np.ndarray:
    """Return the highest sum of any run along the first axis."""
    sums = np.cumsum(gains, 0)
    return (sums - np.minimum(np.minimum.accumulate(sums), 0)).max(0)
