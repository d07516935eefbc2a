"""Where a scene may be broken, and by how much, before any match is seen.

A *break* is a place between two lines at which the error of the geolocation changes at once. That change is its *step*.
Three witnesses speak here: the line times, the given geolocation, and the likeness of neighbouring rows. The fourth is
the matches.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from satpy_navfix.breaks.row_likeness import judge_row_pairs, sideways_ratios
from satpy_navfix.common.images import spans
from satpy_navfix.fitting.settings import BreakSettings
from satpy_navfix.intake.observation import Observation

_LARGEST_SEGMENT_STEP_PX = 100
# The probability of one break may be spread over so many lines.
_LONGEST_FADE_LINES = 100


@dataclass(frozen=True)
class BreakPrior:
    """The prior of the change-point model.

    Attributes:
        sizes: The scale in pixels of each class of step, whose components follow Laplace's distribution.
        probabilities: That of a break of each class just before each line, shape (classes, lines).
        pairs: The number of each line's row pair, shape (lines,). The lines of a row pair share at most one break.
        is_scanner: Whether the satellite's motion builds the image, so that most breaks are lost lines.
        settings: The settings.
    """

    sizes: np.ndarray
    probabilities: np.ndarray
    pairs: np.ndarray
    is_scanner: bool
    settings: BreakSettings

    @property
    def sideways_share(self) -> float:
        """The probability that a step has a component along the lines."""
        return self.settings.sideways_share[not self.is_scanner]

    def step_masses(self, steps: np.ndarray) -> np.ndarray:
        """Return the probability in each class of steps in whole pixels: shape (..., classes) from (..., 2)."""
        down, right = np.moveaxis(np.tanh(0.5 / self.sizes) * np.exp(-np.abs(steps)[..., None] / self.sizes), -2, 0)
        is_straight = np.abs(steps[..., 1:]) < self.settings.least_step_px
        return down * (self.sideways_share * right + (1 - self.sideways_share) * is_straight)

    def pair_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum values, shape (classes, lines), over the classes and each line's row pair. The result is (lines,)."""
        return np.bincount(self.pairs, values.sum(0))[self.pairs]

    def between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the probability of a break of each class between pairs of lines, shape (pairs, classes)."""
        sums = np.cumsum(self.probabilities, 1).T
        first, last = (sums[np.clip(lines, 0, len(sums) - 1).astype(int)] for lines in (first, last))
        return np.minimum(last - first, 1)

    def stretches(self, least_px: float, least_probability: float) -> list[range]:
        """Return the lines between the places where a step of some size is probable enough. A fade is one place."""
        by_line = self.probabilities[self.sizes >= least_px].sum(0)
        places = spans(by_line > least_probability / _LONGEST_FADE_LINES)
        cuts = [
            round(np.average(place, weights=by_line[place]))
            for place in places
            if by_line[place].sum() > least_probability
        ]
        return [range(*ends) for ends in pairwise([0, *cuts, len(by_line)]) if ends[1] > ends[0]]


def break_prior(observation: Observation, settings: BreakSettings) -> BreakPrior:
    """Judge every line of an observation, by its first channel."""
    binning, height, sizes = observation.binning, observation.navigation.shape[0], np.array(settings.sizes)
    # Only a scanner loses lines. In any other image, a segment is displaced by less than it is high.
    sizes = sizes if observation.is_scanner else sizes[sizes < _LARGEST_SEGMENT_STEP_PX]
    pairs = judge_row_pairs(observation.channels[0].values, np.maximum(sizes // binning, 1))
    rates = np.full(height, settings.per_line)
    if observation.is_scanner:
        # A decoder that leaves rows blank has mostly counted them.
        is_bad = ~np.isin(np.arange(len(pairs.is_noise)), np.r_[pairs.above, pairs.below])
        rates[_at_lines(is_bad, binning, height)] *= 10
        rates[_at_lines(pairs.is_noise, binning, height)] = settings.per_noisy_line
    rates[observation.doubtful_steps] = settings.per_noisy_line
    shares = 1 / (9 + np.minimum(sizes, 150))
    shares /= shares.sum()

    # All the lines from one good row to the next share one break, and one test.
    pair = np.searchsorted(binning * pairs.above, np.arange(height)) - 1
    is_judged = (pair >= 0) & (np.arange(height) <= binning * pairs.below.max(initial=0))
    expected = np.bincount(pair[is_judged], rates[is_judged], len(pairs.above))
    odds = np.minimum(expected, settings.per_fade) * shares[:, None] * pairs.ratios
    if not observation.is_scanner:
        # In a scanner's picture, single rows jitter sideways and displace nothing.
        sideways = sideways_ratios(observation.channels[0].values)[pairs.below]
        odds *= np.where((sizes[:, None] > 1) & (sizes[:, None] < settings.short_px), (1 + sideways) / 2, 1)
    # However plain a break looks, it may be interference or a misplaced packet.
    posterior = odds / (1 + odds.sum(0) / settings.plain_share)
    # Nothing can be judged beyond the first and the last good row.
    probabilities = shares[:, None] * rates / max(rates[~is_judged].sum() / settings.per_fade, 1)
    probabilities[:, is_judged] = posterior[:, pair[is_judged]] / expected[pair[is_judged]] * rates[is_judged]
    # Measured times make a break too rare to enter the ensemble. Strong matches can still show one.
    probabilities[:, observation.timed_lines] *= settings.timed_odds
    probabilities[:, 0] = 0
    numbers = np.where(is_judged, pair, len(pairs.above) + np.arange(height))
    return BreakPrior(sizes.astype(float), probabilities + 1e-15, numbers, observation.is_scanner, settings)


def _at_lines(by_sample: np.ndarray, binning: int, height: int) -> np.ndarray:
    return by_sample[np.minimum(np.arange(height) // binning, len(by_sample) - 1)]
