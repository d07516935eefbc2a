"""Where a scene may be broken, and by how much, before any match is seen.

A *break* is a place between two lines at which the error of the geolocation changes at once. That change is its *step*.
Three witnesses speak here: the line times, the given geolocation, and the likeness of neighbouring rows. The fourth is
the matches.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from satpy_navfix.breaks.row_lags import RowLags, jittering, row_lags
from satpy_navfix.breaks.row_likeness import RowPairs, judge_row_pairs
from satpy_navfix.common.images import spans
from satpy_navfix.fitting.settings import BreakSettings, ImagerBreaks
from satpy_navfix.intake.observation import Observation

# The probability of one break may be spread over so many lines.
_LONGEST_FADE_LINES = 100


@dataclass(frozen=True)
class BreakPrior:
    """The transitions of the chain of offsets.

    Attributes:
        imager: The kinds of step that this imager can take.
        hazards: For each kind, and the place just before each line, shape (kinds, lines). The odds of a break within
            some lines are exp(sum) - 1.
        settings: The settings.
        jitter: Each stretch of lines that slip sideways one by one, and the lags between its lines in pixels.
        lines: The lines that hold the image, if not all do.
        lags: For some lines, the sideways step from the line before that the rows surely show, in pixels.
        lag_error_px: How far such a lag may be from the step.
    """

    imager: ImagerBreaks
    hazards: np.ndarray
    settings: BreakSettings
    jitter: Sequence[tuple[range, np.ndarray]] = ()
    lines: range | None = None
    lags: Mapping[int, float] = field(default_factory=dict)
    lag_error_px: float = 1.0

    @cached_property
    def sizes(self) -> np.ndarray:
        """The scale in pixels of each kind of step, on its longer axis, shape (kinds,)."""
        return np.array([max(kind.lines, kind.columns) for kind in self.imager.kinds])

    def step_masses(self, steps: np.ndarray, widths: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the probability that a step ends in a square cell: shape (..., kinds) from middles shaped (..., 2)."""
        # While lines are lost, the satellite drifts a little sideways.
        scales = np.array([(kind.lines, kind.columns or drift_px(kind.lines)) for kind in self.imager.kinds])
        halves = np.asarray(widths)[..., None, None] / 2
        near, far = (np.abs(steps)[..., None, :] + side * halves for side in (-1, 1))
        beyond_near = np.exp(-np.abs(near) / scales) / 2
        return np.prod(np.where(near > 0, beyond_near, 1 - beyond_near) - np.exp(-far / scales) / 2, -1)

    def between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the odds of a break of each kind after some lines, and up to others, shape (lines, kinds)."""
        first, last = (self._sums[np.clip(lines, 0, len(self._sums) - 1).astype(int)] for lines in (first, last))
        totals = (last - first).sum(-1, keepdims=True) + 1e-30
        return (last - first) / totals * np.expm1(np.minimum(totals, 3))

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.cumsum(self.hazards, 1).T

    def stretches(self, least_px: float, least_probability: float) -> list[range]:
        """Return the lines between the places where a step of some size is probable enough. A fade is one place."""
        by_line = self.hazards[self.sizes >= least_px].sum(0)
        places = spans(by_line > least_probability / _LONGEST_FADE_LINES)
        cuts = [
            round(np.average(place, weights=by_line[place]))
            for place in places
            if -np.expm1(-by_line[place].sum()) > least_probability
        ]
        return [range(*ends) for ends in pairwise([0, *cuts, len(by_line)]) if ends[1] > ends[0]]


def drift_px(lost_lines: float) -> float:
    """Return how far a scan may move sideways while some lines are lost."""
    return 0.1 + 0.01 * abs(lost_lines)


def break_prior(observation: Observation, settings: BreakSettings) -> BreakPrior:
    """Judge every line of an observation. One without a channel has only its times and its geolocation."""
    imager = settings.scanner if observation.is_scanner else settings.other
    binning, height = observation.binning, observation.navigation.shape[0]
    shares = np.array([[kind.share] for kind in imager.kinds])
    rates = np.full(height, settings.per_line)
    rates[observation.doubtful_steps] = settings.per_doubtful_step
    hazards, jitter = shares * rates, []
    sure_lags: dict[int, float] = {}
    if observation.channels:
        image = observation.channels[0].values
        sizes, numbers = np.unique([max(kind.lines, kind.columns) for kind in imager.kinds], return_inverse=True)
        pairs, lags = judge_row_pairs(image, np.maximum(sizes // binning, 1)), row_lags(image, settings.jitter)
        ratios = pairs.ratios[numbers] * _sideways_ratios(lags, imager, binning)[:, pairs.below]
        by_row = np.full(len(image), imager.per_blank_line)
        by_row[np.r_[pairs.above, pairs.below]], by_row[pairs.is_noise] = 0, imager.per_noisy_line
        is_sure = lags.log_ratios > settings.jitter.sure_log_ratio
        for rows, seen in jittering(lags, settings.jitter):
            # The slips explain why these rows are unlike each other.
            ratios[:, (pairs.below >= rows.start) & (pairs.above < rows.stop)], by_row[rows] = 1, 0
            is_sure[rows.start : rows.stop + 1] = False
            jitter.append((range(binning * rows.start, binning * rows.stop), binning * seen))
        for row in np.flatnonzero(is_sure).tolist():
            sure_lags |= dict.fromkeys(range(binning * (row - 1) + 1, binning * row + 1), binning * lags.lags[row])
        rates = np.maximum(rates, by_row[np.minimum(np.arange(height) // binning, len(image) - 1)])
        rates[: observation.frame.lines.start] = rates[observation.frame.lines.stop :] = 1e-15
        hazards = _hazards(rates, shares, pairs._replace(ratios=ratios), binning, settings)
    # Measured times make a break too rare to enter the bound. Strong matches can still show one.
    hazards[:, observation.timed_lines] *= settings.timed_odds
    # Nothing can break where there is no image.
    hazards[:, : observation.frame.lines.start + 1] = hazards[:, observation.frame.lines.stop :] = 0
    return BreakPrior(imager, hazards + 1e-15, settings, jitter, observation.frame.lines, sure_lags, binning)


def _sideways_ratios(found: RowLags, imager: ImagerBreaks, binning: int) -> np.ndarray:
    """Return how much each row's best lag speaks for each kind of step, shape (kinds, rows)."""
    scales = np.array([[kind.columns / binning + 1e-9] for kind in imager.kinds])
    return 1 + np.tanh(0.5 / scales) * np.exp(found.log_ratios - np.maximum(np.abs(found.lags), 1) / scales)


def _hazards(
    rates: np.ndarray, shares: np.ndarray, pairs: RowPairs, binning: int, settings: BreakSettings
) -> np.ndarray:
    """All the lines from one good row to the next share one break, and one test."""
    lines = np.arange(len(rates))
    pair = np.searchsorted(binning * pairs.above, lines) - 1
    is_judged = (pair >= 0) & (lines <= binning * pairs.below.max(initial=0))
    expected = np.bincount(pair[is_judged], rates[is_judged], len(pairs.above))
    odds = np.minimum(expected, settings.per_fade) * shares * pairs.ratios
    # However plain a break looks, it may be interference or a misplaced packet.
    probabilities = odds / (1 + odds.sum(0) / settings.plain_share) + 1e-30
    by_pair = probabilities * -np.log1p(-probabilities.sum(0)) / probabilities.sum(0)
    # Nothing can be judged beyond the first and the last good row.
    hazards = shares * rates / max(rates[~is_judged].sum() / settings.per_fade, 1)
    hazards[:, is_judged] = by_pair[:, pair[is_judged]] / expected[pair[is_judged]] * rates[is_judged]
    return hazards
