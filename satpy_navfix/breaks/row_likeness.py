"""The image as a witness to breaks: how alike two neighbouring rows are, against rows that lie further apart.

The image calibrates the test itself. Pairs of its rows at a known distance show what a break of that size looks like,
so a clean image rules out even one lost line, and a noisy one says little.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import binary_opening, median_filter

from satpy_navfix.common.images import Strips

# Rows that lie so far apart have little in common.
_UNRELATED_ROWS = 9
# A row is noise if its noise level exceeds that of the rows around it by this factor.
_NOISY_RATIO = 3
# Two rows are linked if they have this share of the typical correlation.
_LINKED_SHARE = 0.6
# Fewer pairs of rows give no percentiles of their likeness.
_FEWEST_EXAMPLES = 10


class RowPairs(NamedTuple):
    """Each pair of good rows that follow each other, with only bad rows or none between them.

    Attributes:
        above: The upper row of each, shape (pairs,).
        below: The lower row, shape (pairs,).
        ratios: How much likelier the two are after a break of each size than without one, shape (sizes, pairs).
        is_noise: A mask of the rows that hold data, and do not resemble their neighbours, shape (rows,).
    """

    above: np.ndarray
    below: np.ndarray
    ratios: np.ndarray
    is_noise: np.ndarray


def judge_row_pairs(image: Strips | np.ndarray, sizes: np.ndarray) -> RowPairs:
    """Compare neighbouring rows.

    Args:
        image: Shape (rows, columns), with NaN for missing samples.
        sizes: The sizes of break to test for, in whole samples, shape (sizes,).
    """
    if len(image) < 2:
        return RowPairs(np.zeros(0, int), np.zeros(0, int), np.ones((len(sizes), 0)), np.zeros(len(image), bool))
    rows = _Rows(image)
    above, below = rows.good[:-1], rows.good[1:]
    ratios = np.ones((len(sizes), len(above)))
    features, widths = rows.features(above, below)
    # Wide gaps of nearly one width share a calibration.
    gaps = np.rint(1.5 ** np.rint(np.log(below - above) / np.log(1.5))).astype(int)
    for gap in np.unique(gaps).tolist():
        own = (gaps == gap) & (widths > 0)
        # Rows that are more alike than usual say no more against a break than usual ones.
        seen = np.fmax(features[own], rows.calibration(gap).centre)
        densities = np.array([rows.density(seen, widths[own], gap + size) for size in (0, *sizes.tolist())])
        ratios[:, own] = np.nan_to_num(densities[1:] / densities[0], nan=1)
    # Once two rows have little in common, the image tells only the least distance between them.
    is_far = sizes >= _UNRELATED_ROWS
    ratios[is_far] = np.maximum(ratios[is_far], np.maximum.accumulate(ratios[is_far] * (ratios[is_far] > 1)) / 3)
    return RowPairs(above, below, ratios, rows.is_noise)


class _Calibration(NamedTuple):
    """The two features of rows that lie some distance apart, and the columns that such rows usually share."""

    centre: np.ndarray
    spread: np.ndarray
    width: float


class _Rows:
    """An image's rows at about 256 columns. The ``good`` ones are among rows that resemble them."""

    def __init__(self, image: Strips | np.ndarray) -> None:
        sample = np.array(image[:, :: max(image.shape[1] // 256, 1)], np.float32)
        self._known = (sample == sample).astype(np.float32)
        if not self._known.all():
            # A gap takes the last value above it, so that the filters see the same beside it in both rows of a pair.
            known_rows = np.where(sample == sample, np.arange(len(sample), dtype=np.int32)[:, None], 0)
            sample = np.take_along_axis(sample, np.maximum.accumulate(known_rows), 0)
        is_filled = (sample == sample).astype(np.float32)
        cv2.patchNaNs(sample, 0)
        broad = 3 * sample.shape[1] // 8 + 1
        counts = {width: np.maximum(cv2.blur(is_filled, (width, 1)), 0.5 / width) for width in (5, broad)}

        def mean_along(values: np.ndarray, width: int) -> np.ndarray:
            means: np.ndarray = cv2.blur(values, (width, 1))
            means *= is_filled
            means /= counts[width]
            return means

        self._values = sample
        pattern = mean_along(sample, 5) - mean_along(sample, broad)
        energy = mean_along(pattern**2, broad)
        pattern *= self._known / np.sqrt(energy + 0.1 * energy.mean() + np.float32(1e-30))
        # What every row has, such as a darker edge of the scan, says nothing of two being neighbours.
        pattern -= pattern.sum(0) / (self._known.sum(0) + np.float32(1e-9))
        self._pattern = pattern

        both = self._known[:-1] * self._known[1:]
        correlations = _correlation(self._pattern[:-1], self._pattern[1:], both)
        changes = _changes(self._values[1:], self._values[:-1], both)
        levels = changes.sum(1) / np.maximum(both.sum(1), 1)
        # A break raises the change between one pair of rows, and noise that between several.
        is_calm = median_filter(levels, 3) <= _NOISY_RATIO * median_filter(
            np.where(levels > 0, levels, _typical(levels)), 101
        )
        is_linked = is_calm & (correlations > _LINKED_SHARE * _typical(correlations))
        self.is_noise = ~_either_side(is_linked) & _either_side(both.any(1))
        # A few rows between two breaks are a misplaced packet or a fragment, and tell nothing of the rest.
        is_good = _either_side(binary_opening(is_linked, np.ones(10)))
        self.good, is_pair = np.flatnonzero(is_good), is_good[:-1] & is_good[1:]
        # Item r of each compares row r - 1 with row r.
        self._changes = np.pad(changes, ((1, 1), (0, 0)))
        self._correlations, self._is_pair = np.pad(np.maximum(correlations, 0.3), 1, "edge"), np.pad(is_pair, 1)
        self._floor = np.float32(0.5 * _typical(self._changes[::7, ::7]) + 1e-30)
        self._calibrations: dict[int, _Calibration] = {}

    def features(self, above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how unlike some pairs of rows are in fine and in coarse detail, and how many columns they share.

        Both figures are relative to each row's other neighbour, so that the local texture and noise cancel.
        """
        both = self._known[above] * self._known[below]
        widths = both.sum(1) * self._is_pair[above] * self._is_pair[below + 1]
        across = _changes(self._values[below], self._values[above], both)
        beside = np.maximum(self._changes[above], self._changes[below + 1])
        judged = both * (beside > 0)
        fine = np.einsum("ij,ij->i", (across - beside) / (across + beside + self._floor), judged) / (judged.sum(1) + 1)
        usual = np.minimum(self._correlations[above], self._correlations[below + 1])
        coarse = 1 - _correlation(self._pattern[above], self._pattern[below], both) / usual
        return np.c_[fine, np.clip(coarse, 0, 1)], widths

    def density(self, features: np.ndarray, widths: np.ndarray, distance: int) -> np.ndarray:
        """Return how likely some features are for rows that lie a distance apart, or NaN if too few rows show it."""
        centre, spread, usual_width = self.calibration(distance)
        # Local noise weakens the fine feature in proportion to its rise. The floors are for a very even image.
        spread = np.hypot(spread, [0.01 + 0.25 * abs(centre[0] - self.calibration(1).centre[0]), 0.04])
        spreads = np.sqrt(np.maximum(usual_width / widths, 1))[:, None] * spread
        # Student's t. One small cloud on a calm sea can upset the coarse feature, so that has heavy tails.
        dof = np.array([30, 5])
        return np.prod((1 + ((features - centre) / spreads) ** 2 / dof) ** (-(dof + 1) / 2) / spreads, 1)

    def calibration(self, distance: int) -> _Calibration:
        """Measure the features of a hundred pairs of good rows. The centre is NaN if there are too few."""
        distance = min(distance, int(np.ptp(self.good)) // 2)
        if distance not in self._calibrations:
            above = self.good[np.isin(self.good + distance, self.good)]
            above = above[np.linspace(0, len(above) - 1, min(len(above), 100)).astype(int)]
            features, widths = self.features(above, above + distance)
            features = features[widths > 0] if np.count_nonzero(widths) >= _FEWEST_EXAMPLES else np.full((1, 2), np.nan)
            low, centre, high = np.percentile(features, [10, 50, 90], axis=0)
            self._calibrations[distance] = _Calibration(centre, (high - low) / 2.56, _typical(widths))
        return self._calibrations[distance]


def _changes(first: np.ndarray, second: np.ndarray, both: np.ndarray) -> np.ndarray:
    """Return the size of the change between rows, averaged over five columns."""
    return cv2.blur(np.abs(first - second) * both, (5, 1)) * both if first.size else first


def _either_side(links: np.ndarray) -> np.ndarray:
    """Turn a mask of the links between rows into one of the rows that have such a link."""
    return np.r_[links, False] | np.r_[False, links]


def _correlation(first: np.ndarray, second: np.ndarray, both: np.ndarray) -> np.ndarray:
    products, *powers = (
        np.einsum("ij,ij,ij->i", one, other, both) for one, other in ((first, second), (first, first), (second, second))
    )
    return products / (np.sqrt(powers[0] * powers[1]) + 1e-20)


def _typical(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else 0.0
