"""The test of trust: whether the matches show the ground, judged against the scene's own evidence.

Two things can feign the ground: cloud that resembles the map by chance, and an edge of cloud or ice along the coast.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.pipeline.settings import TrustSettings

NOTHING_RECOGNISED = "no shore or relief can be recognised near where the geolocation puts it"
_DOUBTS = {
    "detail": "lack the shore's small bays",
    "step": "are thin bands",
    "scatter": "follow the shore only loosely",
    "temperature": "have no open water beside them",
}


@dataclass(frozen=True)
class Statistics:
    """All that the test looks at.

    Attributes:
        log_bayes_factor: Of the fit against its best rival, from the wide search.
        places: The expected number of independent places with a true close match.
        shore_evidence: The log-odds that each sign gives against an edge that only follows the coast, by its name.
        inliers: The number of accepted matches.
    """

    log_bayes_factor: float
    places: float
    shore_evidence: Mapping[str, float]
    inliers: int

    def log_odds(self, settings: TrustSettings) -> float:
        """Return the log-odds against chance."""
        return self.log_bayes_factor + settings.by_further_place * (self.places - 1)

    def log_odds_against_a_copy(self, settings: TrustSettings) -> float:
        """Return the log-odds against an edge along the coast. With few matches, chance can feign the signs."""
        agreement = float(np.log(max(self.log_odds(settings), 1)))
        return sum(self.shore_evidence.values()) + settings.by_agreement * agreement


def objection(statistics: Statistics, settings: TrustSettings, log_chances: float = 0.0) -> str | None:
    """Say why the matches cannot be trusted, or return None if they can.

    Args:
        statistics: Those of the fit.
        settings: The thresholds.
        log_chances: The natural logarithm of how many times more offsets were searched than usual.
    """
    against_chance = statistics.log_odds(settings) - settings.least_log_odds - log_chances
    against_a_copy = statistics.log_odds_against_a_copy(settings)
    if statistics.places and np.logaddexp(-against_chance, -against_a_copy) <= 0:
        return None
    if not statistics.inliers:
        return NOTHING_RECOGNISED
    if against_chance < against_a_copy or against_chance < 0 or not statistics.places:
        places = "one place looks" if statistics.inliers == 1 else f"{statistics.inliers} places look"
        return f"only {places} like the map, and cloud could do that by chance"
    doubts = [_DOUBTS[name] for name, value in statistics.shore_evidence.items() if value < 0 and name in _DOUBTS]
    signs = " and ".join(doubts) or "show too little of the shore"
    return f"the edges in the image {signs}, so they may be those of a bank of cloud or of ice"


def copied_shore(statistics: Statistics, binning: int, draws: int, settings: TrustSettings) -> Hypothesis:
    """Return the hypothesis that a trusted fit follows an edge of cloud or ice off the shore after all."""
    offsets = np.random.default_rng(2).normal(0, settings.copy_offset * binning, (2, draws)).astype(np.float32)
    return Hypothesis("an edge off the shore", float(expit(-statistics.log_odds_against_a_copy(settings))), offsets)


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
    return Statistics(factor, float(places), _shore_evidence(fit, accepted, settings), int(accepted.sum()))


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


def _shore_evidence(fit: Fit, among: np.ndarray, settings: TrustSettings) -> dict[str, float]:
    """Weigh the signs of some matches. A sign that is measured poorly gives little evidence either way."""
    matches = fit.matches.take(among)
    places = fit.weights.inlier_probabilities[among] / fit.equations.groups[np.ix_(among, among)].sum(1)
    evidence = {"inland": settings.by_inland_place * float(places @ matches.are_inland)}
    if not (is_shore := np.isfinite(matches.detail_gains)).any():
        # Without a shore, no edge along the coast has been matched.
        return {"inland": np.inf}
    shores, places, factor = matches.take(is_shore), places[is_shore], fit.match_variance_factors[among][is_shore].max()
    weights, shares = places / shores.detail_gain_errors**2, places / (places.sum() + 1)
    detail_gain = weights @ (np.clip(shores.detail_gains, -1, 2) - settings.even_detail_gain)
    detail = settings.by_detail_gain * float(detail_gain / (weights.sum() + settings.detail_gain_spread**-2))
    step = settings.by_step_gain * float(shares @ (np.clip(shores.step_gains, 0, 3) - settings.even_step_gain))
    return evidence | {
        "prior": -settings.copy_log_odds,
        "detail": detail,
        # A soft image has a high step gain and little detail. Beyond excusing that, a step may as well be one of ice.
        "step": min(step, max(-detail, 0) + settings.most_by_step),
        "shape": settings.by_correlation * float(places @ (shores.correlations - settings.even_correlation)),
        "scatter": -settings.by_log_variance * float(np.log(max(factor, 1))),
        "temperature": -settings.by_hidden_water * float(shares @ shores.hides_water),
    }
