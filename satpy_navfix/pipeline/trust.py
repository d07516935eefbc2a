"""The acceptance tests: whether the matches can be trusted, judged against the scene's own evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.pipeline.settings import TrustSettings


@dataclass(frozen=True)
class Statistics:
    """All that the tests look at.

    Attributes:
        log_bayes_factor: Of the fit against its best rival, from the wide search.
        places: The expected number of independent places with a true close match.
        detail_probability: The probability that the matches show the ground's fine detail.
        inliers: The number of accepted matches.
    """

    log_bayes_factor: float
    places: float
    detail_probability: float
    inliers: int

    def log_odds(self, settings: TrustSettings) -> float:
        """Return the statistic of the chance test."""
        return self.log_bayes_factor + settings.by_further_place * (self.places - 1)


def objection(statistics: Statistics, settings: TrustSettings, log_chances: float = 0.0) -> str | None:
    """Say why the matches cannot be trusted, or return None if they can.

    Args:
        statistics: Those of the fit.
        settings: The thresholds.
        log_chances: The natural logarithm of how many times more offsets were searched than usual.
    """
    if statistics.log_odds(settings) < settings.least_log_odds + log_chances or not statistics.places:
        return f"only {statistics.inliers} places look like the map, and cloud could do that by chance"
    if statistics.detail_probability < settings.detail_probability:
        return "the edges in the image follow the shore only loosely, and lack its small bays, as a bank of cloud does"
    return None


def statistics_of(fit: Fit, scores: np.ndarray, cell: int, settings: TrustSettings) -> Statistics:
    """Work out the statistics of a fit. The arguments are those of :func:`log_bayes_factor`."""
    return _statistics(fit, fit.accepted, log_bayes_factor(fit, scores, cell, settings), settings)


def statistics_of_piece(
    fit: Fit, scores: np.ndarray, likelihoods: Likelihoods, lines: range, settings: TrustSettings
) -> Statistics:
    """Work out those of some lines, as if they were a scene whose distortion is known."""
    matches, clusters = (
        (pixels[:, 0] >= lines.start) & (pixels[:, 0] < lines.stop)
        for pixels in (fit.matches.pixels, likelihoods.clusters[0])
    )
    return _statistics(fit, fit.accepted & matches, _over_rivals(scores[clusters], settings), settings)


def _statistics(fit: Fit, accepted: np.ndarray, factor: float, settings: TrustSettings) -> Statistics:
    places = np.sum(fit.weights.inlier_probabilities * accepted / fit.equations.groups.sum(1))
    telling = accepted & np.isfinite(fit.matches.detail_gain)
    # A few doubtful lakes must not outvote a mountain range, so a source with many matches speaks for itself.
    own = (telling & (fit.matches.sources == source) for source in set(fit.matches.sources))
    groups = [telling, *(group for group in own if group.sum() >= settings.many_matches)]
    detail = max(_detail_probability(fit, group, settings) for group in groups) if telling.any() else 1.0
    return Statistics(factor, float(places), detail, int(accepted.sum()))


def scores_around(fit: Fit, likelihoods: Likelihoods) -> np.ndarray:
    """Return each cluster's log-likelihood at every offset from a fit, shape (clusters, cells, cells)."""
    return likelihoods.scores(fit.warp.at(likelihoods.centres))


def log_bayes_factor(fit: Fit, scores: np.ndarray, cell: int, settings: TrustSettings) -> float:
    """Weigh a fit against the same fit at every false offset, and against a sky that is overcast.

    Args:
        fit: The fit.
        scores: Its :func:`scores_around`.
        cell: The width of their cells in pixels.
        settings: The penalties.
    """
    # The rivals have a shift too, so its two parameters are free of charge. A break pays its prior instead.
    parameters = max(fit.effective_parameters(cell) - 2 - len(fit.model.breaks), 0)
    breaks = sum(one.log_prior for one in fit.model.breaks)
    return _over_rivals(scores, settings) - settings.by_parameter * parameters + breaks


def _over_rivals(scores: np.ndarray, settings: TrustSettings) -> float:
    total, middle = scores.sum(0), scores.shape[-1] // 2
    return float(total[middle, middle] - max(total[false_offsets(len(total), settings)].max(), 0))


def false_offsets(size: int, settings: TrustSettings) -> np.ndarray:
    """Return a mask, shape (size, size), of the cells that are no part of a peak at the middle."""
    return np.hypot(*(np.indices((size, size)) - size // 2)) > settings.own_peak_cells


def _detail_probability(fit: Fit, among: np.ndarray, settings: TrustSettings) -> float:
    """Return the probability that some matches show enough fine detail, given each one's error and their overlap."""
    matches, dof = fit.matches.take(among), fit.settings.robust.degrees_of_freedom
    measured = matches.detail_gain - settings.gain_by_log_variance * np.log(fit.match_variance_factors[among])
    votes = fit.weights.inlier_probabilities[among] / fit.equations.groups[np.ix_(among, among)].sum(1)
    gains = np.arange(-0.995, 2, 0.01)
    distances = ((measured[:, None] - gains) / matches.detail_gain_errors[:, None]) ** 2
    probabilities = softmax(-(dof + 1) / 2 * votes @ np.log1p(distances / dof))
    return float(probabilities[gains > settings.least_detail_gain].sum())
