"""What the wide search says of every template at every displacement."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from satpy_navfix.images import cut_each
from satpy_navfix.matching.correlation import peak_fractions, whole_pixel_peaks
from satpy_navfix.matching.matches import overlaps

# Cloud comes in fields. Before looking, this share of the clusters has some ground in view. In those, and in the
# others, these shares of the templates show it.
_OPEN_CLUSTERS = 0.3
_IN_VIEW = (0.5, 0.01)
_CLUSTER_WIDTHS = 2.1
# A peak is sought this many cells either side of a prediction.
_NEARBY_CELLS = 6
# The logarithm of the ratio that the best of some fifty false cells has.
_BY_CHANCE = 2.0
# The exponential of this still fits a float32.
_LARGEST_LOG = 80
# So many stay in the processor's cache.
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Likelihoods:
    """For each channel and template, a square of likelihood ``ratios``, whose cells are ``cell`` pixels wide.

    The middle of a square stands for the displacement in ``origins``, and the displacement falls as the cells rise.
    """

    ratios: np.ndarray
    origins: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    cell: int

    def __len__(self) -> int:
        return len(self.centres)

    @cached_property
    def shares(self) -> np.ndarray:
        """How much of an independent witness each template is."""
        return 1 / self._overlaps.sum(1)

    @cached_property
    def _overlaps(self) -> np.ndarray:
        return overlaps(self.centres, self.widths)

    @cached_property
    def pooled_ratios(self) -> np.ndarray:
        """The ratios in whichever channel shows the ground."""
        return self.ratios[0] if len(self.ratios) == 1 else self.ratios.mean(0)

    def _steps(self, displacements: np.ndarray) -> np.ndarray:
        """Return by how many whole cells each displacement lies from the middle of its square."""
        return np.rint((self.origins - displacements) / self.cell).astype(int)

    @cached_property
    def clusters(self) -> tuple[np.ndarray, csr_array]:
        """The centres of groups of neighbouring templates, and each template's weight in each group."""
        cells = np.rint((self.centres - np.median(self.centres, 0)) / (_CLUSTER_WIDTHS * self.widths.min()))
        _, numbers, counts = np.unique(cells @ [1, 1j], return_inverse=True, return_counts=True)
        middles = np.stack([np.bincount(numbers, axis) / counts for axis in self.centres.T], -1)
        members = np.argsort(numbers, kind="stable")
        return middles, csr_array((self.shares[members], members, np.r_[0, np.cumsum(counts)]))

    def template_scores(
        self, displacements: np.ndarray, rows: int | None = None, cols: int | None = None
    ) -> np.ndarray:
        """Return each template's log-likelihood within some cells of a displacement, if its cluster is open."""
        half = self.ratios.shape[-1] // 2
        rows, cols, steps = rows or half, cols or half, self._steps(displacements)
        scores = np.empty((len(self), 2 * rows + 1, 2 * cols + 1), np.float32)
        count = max(_CELLS_AT_ONCE // (scores.shape[1] * scores.shape[2]), 1)
        for some in (slice(first, first + count) for first in range(0, len(self), count)):
            near = _ratios_near(self.pooled_ratios[some], steps[some], rows + 1, cols + 1)
            # A prediction is good to a cell or so.
            scores[some] = _log_mixture(_blurred_by_a_cell(near), _IN_VIEW[0])[:, 1:-1, 1:-1]
        return scores

    def scores(self, displacements: np.ndarray, rows: int | None = None, cols: int | None = None) -> np.ndarray:
        """Return each cluster's log-likelihood within some cells of the displacements, against its being overcast."""
        return self.by_cluster(self.template_scores(displacements, rows, cols))

    def by_cluster(self, template_scores: np.ndarray) -> np.ndarray:
        """Pool the templates' scores into those of their clusters."""
        if_open = self.clusters[1] @ template_scores.reshape(len(self), -1)
        ratios = cv2.exp(np.minimum(if_open, _LARGEST_LOG, out=if_open), if_open)
        return _log_mixture(ratios, _OPEN_CLUSTERS).reshape(-1, *template_scores.shape[1:])

    def best_near(self, predicted: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the likeliest displacements, given a prediction and its variance on each axis.

        The odds that each template's ground is in view are returned too, as its neighbours tell them.
        """
        steps = self._steps(predicted)
        near = _ratios_near(self.pooled_ratios, steps, _NEARBY_CELLS, _NEARBY_CELLS)
        middles = self.origins - self.cell * steps
        misses = (middles - predicted)[..., None] - self.cell * np.arange(-_NEARBY_CELLS, _NEARBY_CELLS + 1)
        costs = (misses**2 / (2 * (spread + self.cell**2 / 2)[..., None])).astype(np.float32)
        logs, costs = np.log(near + 1e-9), costs[:, 0, :, None] + costs[:, 1, None]
        cells, _ = whole_pixel_peaks(logs - costs)
        offsets = cells + peak_fractions(logs, cells) - _NEARBY_CELLS
        expected = np.exp(-costs)
        return middles - self.cell * offsets, self._odds_in_view((near * expected).sum((1, 2)) / expected.sum((1, 2)))

    def _odds_in_view(self, ratios: np.ndarray) -> np.ndarray:
        evidence, share = self._neighbours @ (self.shares * _log_mixture(ratios, _IN_VIEW[0])), _OPEN_CLUSTERS
        for _ in range(3):
            is_open = expit(evidence + logit(share))
            share = (is_open.sum() + 10 * _OPEN_CLUSTERS) / (len(self) + 10)
        in_view = is_open * _IN_VIEW[0] + (1 - is_open) * _IN_VIEW[1]
        return in_view / (1 - in_view)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """A template that shares pixels with another would share its accident too, so it is no witness for it."""
        nearness = np.minimum(2 * overlaps(self.centres, 2 * _CLUSTER_WIDTHS * self.widths), 1)
        return nearness * np.clip(1 - 4 * self._overlaps, 0, 1)

    def mass_at(self, displacements: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the ratio of some templates, summed over the pixels of a peak at a displacement."""
        return self.cell**2 * self._nine_cells(displacements, numbers).mean(0)

    def best_channel(self, displacements: np.ndarray) -> np.ndarray:
        """Return the channel that shows each template best."""
        return self._nine_cells(displacements, np.arange(len(self))).argmax(0)

    def merits(self, displacements: np.ndarray) -> np.ndarray:
        """Return how much of the ground each channel shows, in the templates that all were searched for.

        Each may lie a little way from the displacements, so a fit that follows one channel does not favour it.
        """
        if len(self.ratios) == 1:
            return np.ones(1)
        size, steps = self.ratios.shape[-1], self._steps(displacements)
        rows, cols = np.clip(steps.T[..., None] + size // 2 + np.arange(-3, 4), 0, size - 1)
        best = self.ratios[:, np.arange(len(self))[:, None, None], rows[:, :, None], cols[:, None]].max((2, 3))
        return np.maximum(np.log(best + 1e-9) - _BY_CHANCE, 0) @ (self.shares * (best > 0).all(0)) + 1e-3

    def _nine_cells(self, displacements: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        size = self.ratios.shape[-1]
        places = ((self.origins[numbers] - displacements) / self.cell + size // 2).T[..., None]
        cells = np.rint(places).astype(int) + np.arange(-1, 2)
        (rows, cols), (down, across) = np.clip(cells, 0, size - 1), np.minimum(1.5 - np.abs(cells - places), 1)
        return np.einsum(
            "cnij,ni,nj->cn", self.ratios[:, numbers[:, None, None], rows[:, :, None], cols[:, None]], down, across
        )


def _ratios_near(ratios: np.ndarray, steps: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """Return the ratios within some cells of a step from the middle of each square. Beyond it they say nothing."""
    return cut_each(ratios, steps + ratios.shape[-1] // 2 - [rows, cols], (2 * rows + 1, 2 * cols + 1), fill=1)


def _blurred_by_a_cell(windows: np.ndarray) -> np.ndarray:
    """Smooth all but the rim by ¼, ½, ¼, in place. As sums over one long row, this is quick however narrow they are."""
    sums, width = windows.reshape(-1), windows.shape[-1]
    for step in (1, 1, width, width):
        sums = sums[:-step] + sums[step:]
    np.multiply(sums, 1 / 16, out=windows.reshape(-1)[width + 1 : -width - 1])
    return windows


def _log_mixture(ratios: np.ndarray, share: float) -> np.ndarray:
    """Turn ratios that hold only with some probability into logarithms, in place, since they may be many."""
    row = ratios.reshape(1, -1)
    row *= share
    row += 1 - share
    # OpenCV's logarithm and exponential take a quarter of NumPy's time.
    return cv2.log(row, row).reshape(ratios.shape)
