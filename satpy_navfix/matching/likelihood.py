"""What the wide search says of every template at every displacement."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from satpy_navfix.common.images import cut_each
from satpy_navfix.matching.batches import cached_slices
from satpy_navfix.matching.correlation import peak_fractions, whole_pixel_peaks
from satpy_navfix.matching.matches import overlaps
from satpy_navfix.matching.settings import MatchingSettings


@dataclass(frozen=True)
class Likelihoods:
    """The likelihood ratio of each template at each displacement, and how they are pooled under cloud.

    In every square of cells here, the displacement falls as the index rises: the cell k places after the middle stands
    for the middle's displacement minus k ``cell``.

    Attributes:
        ratios: How much likelier the image is if the template's ground lies there than if it is hidden. Shaped
            (channels, templates, size, size), with an odd size.
        origins: The displacement at the middle of each square, in pixels, shaped (templates, 2).
        centres: The templates' centres in pixels, shaped (templates, 2).
        widths: Their widths in pixels, shaped (templates,).
        cell: The width of a cell in pixels.
        settings: The numbers of the searches.
    """

    ratios: np.ndarray
    origins: np.ndarray
    centres: np.ndarray
    widths: np.ndarray
    cell: int
    settings: MatchingSettings

    def __len__(self) -> int:
        return len(self.centres)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each template's weight, shaped (templates,): 1 if it overlaps no other, and less if it does."""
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
    def _cluster_widths(self) -> np.ndarray:
        """A cluster is as wide as a site and its neighbours on both sides."""
        return 3 * (self.settings.sites.spacing * self.widths)

    @cached_property
    def clusters(self) -> tuple[np.ndarray, csr_array]:
        """The clusters' centres in pixels, shaped (clusters, 2), and their members' weights, (clusters, templates)."""
        width = self._cluster_widths.min()
        cells = np.rint((self.centres - np.median(self.centres, 0)) / width)
        _, numbers, counts = np.unique(cells @ [1, 1j], return_inverse=True, return_counts=True)
        middles = np.stack([np.bincount(numbers, axis) / counts for axis in self.centres.T], -1)
        members = np.argsort(numbers, kind="stable")
        return middles, csr_array((self.shares[members], members, np.r_[0, np.cumsum(counts)]))

    def template_scores(
        self, displacements: np.ndarray, rows: int | None = None, cols: int | None = None
    ) -> np.ndarray:
        """Score each template around a displacement, given that its cluster is open.

        Args:
            displacements: In pixels, shaped (templates, 2). They are rounded to whole cells.
            rows: How many cells up and down to go. By default it is the radius of the wide search.
            cols: The same to the left and right.

        Returns:
            Natural logarithms of likelihood ratios, shaped (templates, 2 rows + 1, 2 cols + 1). They are 0 beyond the
            wide search. The displacement falls as the index rises.
        """
        half = self.ratios.shape[-1] // 2
        rows, cols, steps = rows or half, cols or half, self._steps(displacements)
        scores = np.empty((len(self), 2 * rows + 1, 2 * cols + 1), np.float32)
        for some in cached_slices(len(self), scores.shape[1] * scores.shape[2]):
            near = _ratios_near(self.pooled_ratios[some], steps[some], rows + 1, cols + 1)
            # A prediction is good to a cell or so.
            scores[some] = _log_mixture(_blurred_by_a_cell(near), self.settings.likelihood.in_view[0])[:, 1:-1, 1:-1]
        return scores

    def scores(self, displacements: np.ndarray, rows: int | None = None, cols: int | None = None) -> np.ndarray:
        """Score each cluster around its templates' displacements, against its being overcast.

        Args:
            displacements: In pixels, shaped (templates, 2).
            rows: As for :meth:`template_scores`.
            cols: As for :meth:`template_scores`.

        Returns:
            Natural logarithms of likelihood ratios, shaped (clusters, 2 rows + 1, 2 cols + 1).
        """
        return self.by_cluster(self.template_scores(displacements, rows, cols))

    def by_cluster(self, template_scores: np.ndarray) -> np.ndarray:
        """Pool the templates' scores into those of their clusters.

        Args:
            template_scores: From :meth:`template_scores`, shaped (templates, ...).

        Returns:
            Natural logarithms of likelihood ratios, shaped (clusters, ...).
        """
        if_open = self.clusters[1] @ template_scores.reshape(len(self), -1)
        largest = np.floor(np.log(np.finfo(np.float32).max))
        ratios = cv2.exp(np.minimum(if_open, largest, out=if_open), if_open)
        return _log_mixture(ratios, self.settings.likelihood.open_clusters).reshape(-1, *template_scores.shape[1:])

    def best_near(self, predicted: np.ndarray, prediction_variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find each template's most probable displacement, given a prediction.

        Args:
            predicted: Displacements in pixels, shaped (templates, 2).
            prediction_variance: Their variance on each axis in pixels², shaped (templates, 2).

        Returns:
            The displacements, shaped (templates, 2), and the odds that each template's ground is in view, as its
            neighbours tell them, shaped (templates,).
        """
        steps, radius = self._steps(predicted), self.settings.likelihood.nearby_cells
        near = _ratios_near(self.pooled_ratios, steps, radius, radius)
        middles = self.origins - self.cell * steps
        misses = (middles - predicted)[..., None] - self.cell * np.arange(-radius, radius + 1)
        costs = (misses**2 / (2 * (prediction_variance + self.cell**2 / 2)[..., None])).astype(np.float32)
        logs, costs = np.log(near + 1e-9), costs[:, 0, :, None] + costs[:, 1, None]
        cells, _ = whole_pixel_peaks(logs - costs)
        offsets = cells + peak_fractions(logs, cells) - radius
        expected = np.exp(-costs)
        return middles - self.cell * offsets, self._odds_in_view((near * expected).sum((1, 2)) / expected.sum((1, 2)))

    def _odds_in_view(self, ratios: np.ndarray) -> np.ndarray:
        prior, (if_open, if_overcast) = self.settings.likelihood.open_clusters, self.settings.likelihood.in_view
        evidence, share = self._neighbours @ (self.shares * _log_mixture(ratios, if_open)), prior
        # The share of open sky is estimated from the scene itself.
        for _ in range(3):
            is_open = expit(evidence + logit(share))
            share = (is_open.sum() + 10 * prior) / (len(self) + 10)
        in_view = is_open * if_open + (1 - is_open) * if_overcast
        return in_view / (1 - in_view)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """A template that shares pixels with another would share its accident too, so it is no witness for it."""
        nearness = np.minimum(2 * overlaps(self.centres, 2 * self._cluster_widths), 1)
        return nearness * np.clip(1 - 4 * self._overlaps, 0, 1)

    def mass_at(self, displacements: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the ratio of some templates, summed over the pixels of a peak at a displacement."""
        return self.cell**2 * self._nine_cells(displacements, numbers).mean(0)

    def shared_scores(self, displacements: np.ndarray) -> np.ndarray:
        """Share each cluster's score among its templates, at some displacements, shaped (n, templates, 2).

        Returns:
            Natural logarithms of likelihood ratios, shaped (templates, n).
        """
        size, weights = self.ratios.shape[-1], self.clusters[1]
        cells = self._steps(displacements)[..., None] + size // 2 + np.arange(-1, 2)
        # Beyond the square, its rim stands for any false offset.
        rows, cols = np.moveaxis(np.clip(cells, 0, size - 1), -2, 0)
        nine = self.pooled_ratios[np.arange(len(self))[:, None, None], rows[..., None], cols[..., None, :]]
        own = np.log1p(self.settings.likelihood.in_view[0] * (nine @ [1, 2, 1] @ [1, 2, 1] / 16 - 1)).T
        return own * (weights.T @ (self.by_cluster(own) / (weights @ own + 1e-9)).clip(0, 1))

    def best_channel(self, displacements: np.ndarray) -> np.ndarray:
        """Return the channel that shows each template best."""
        return self._nine_cells(displacements, np.arange(len(self))).argmax(0)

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
