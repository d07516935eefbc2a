"""Whether the matches can be trusted, judged against the scene's own evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from satpy_navfix.fitting.regression import TAILS, Fit
from satpy_navfix.fitting.uncertainty import Dissent
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.observation import Observation

# In natural logarithms of odds. Fits to scenes that have no answer lead by less.
_LEAST_LEAD = 9.0
_OWN_PEAK_CELLS = 3
# What a fit gains on false matches by each parameter that it is free to bend, and by each jump.
_GAIN_BY_PARAMETER, _GAIN_BY_JUMP = 1.5, 3.0
# What each further place adds whose close match agrees with the fit to a fraction of a pixel.
_BY_CLOSE_MATCH = 2.0
# Shores show at least this much of their small detail, and more is asked of matches that scatter widely.
_LEAST_FIDELITY, _PER_LOG_SCATTER = 0.3, 0.15
# A few faint matches show that much by chance in about one bank of cloud in a hundred, but not with this certainty.
_SURE_OF_GROUND = 0.85
_FIDELITIES = np.arange(-0.995, 2, 0.01)
_MANY = 12
# A region is as likely as not to be elsewhere once it leads there by this much. There are many regions and offsets.
_DISSENTING_LEAD = 14.0


@dataclass(frozen=True)
class Support:
    """Log-likelihoods: each cluster's at every offset from the fit, and by how much the fit leads overall."""

    scores: np.ndarray
    lead: float


def _is_false(size: int) -> np.ndarray:
    return np.hypot(*(np.indices((size, size)) - size // 2)) > _OWN_PEAK_CELLS


def support(fit: Fit, likelihoods: Likelihoods) -> Support:
    """Weigh a fit against the same fit at every false offset, and against a sky that is overcast."""
    scores = likelihoods.scores(fit.warp.at(likelihoods.centres))
    total, middle = scores.sum(0), scores.shape[-1] // 2
    rival = max(float(total[_is_false(len(total))].max()), 0)
    bent = max(fit.freedom(likelihoods.cell) - 2, 0)
    return Support(
        scores, total[middle, middle] - rival - _GAIN_BY_PARAMETER * bent - _GAIN_BY_JUMP * len(fit.model.jumps)
    )


def doubt(fit: Fit, backing: Support, log_chances: float = 0.0) -> str | None:
    """Say why the matches cannot be trusted, or return None if they can. A wider search gave chance more chances."""
    places = np.sum(fit.truth * fit.accepted / fit.equations.groups.sum(1))
    if backing.lead + _BY_CLOSE_MATCH * (places - 1) < _LEAST_LEAD + log_chances or not places:
        return f"only {fit.accepted.sum()} places look like the map, and cloud could do that by chance"
    telling, sources = fit.accepted & np.isfinite(fit.matches.detail_gain), fit.matches.sources
    # A kind with many matches speaks for itself, however many the others have.
    groups = [telling, *(own for kind in set(sources) if (own := telling & (sources == kind)).sum() >= _MANY)]
    if telling.any() and all(_chance_of_ground(fit, group) < _SURE_OF_GROUND for group in groups):
        return "the edges in the image follow the shore only loosely, and lack its small bays, as a bank of cloud does"
    return None


def _chance_of_ground(fit: Fit, among: np.ndarray) -> float:
    """Return the probability that some matches show enough small detail, given each one's error and their overlap."""
    matches = fit.matches.take(among)
    detail_gain = matches.detail_gain - _PER_LOG_SCATTER * np.log([fit.scatter[kind] for kind in matches.sources])
    votes = fit.truth[among] / fit.equations.groups[np.ix_(among, among)].sum(1)
    distances = ((detail_gain[:, None] - _FIDELITIES) / matches.detail_gain_errors[:, None]) ** 2
    probabilities = softmax(-(TAILS + 1) / 2 * votes @ np.log1p(distances / TAILS))
    return float(probabilities[_FIDELITIES > _LEAST_FIDELITY].sum())


def dissents(backing: Support, fit: Fit, likelihoods: Likelihoods, observation: Observation) -> list[Dissent]:
    """Return the parts of the scene that may be elsewhere than the fit says.

    Their templates agree on another displacement, or they look clear and match nowhere within reach.
    """
    size = backing.scores.shape[-1]
    totals = observation.regions(likelihoods.clusters[0]) @ backing.scores.reshape(-1, size**2)
    rivals = np.where(_is_false(size).ravel(), totals, -np.inf)
    elsewhere = rivals.max(1) - np.maximum(totals[:, size**2 // 2], 0)
    offsets = -likelihoods.cell * (np.stack(np.divmod(rivals.argmax(1), size), -1) - size // 2)
    beyond_reach = observation.regions(likelihoods.centres) @ _failures(fit, likelihoods, observation)
    offsets[beyond_reach > elsewhere] = likelihoods.cell * size // 2, 0
    probabilities = expit(np.maximum(elsewhere, beyond_reach) - _DISSENTING_LEAD)
    extents = observation.regions(observation.checks.reshape(-1, 2))
    return [Dissent(*part) for part in zip(probabilities, offsets, extents, strict=True) if part[0] > 0.01]


def _failures(fit: Fit, likelihoods: Likelihoods, observation: Observation) -> np.ndarray:
    """Return the log-likelihood against the fit of each template that looks as clear as those that match."""
    scores = likelihoods.template_scores(fit.warp.at(likelihoods.centres), 1, 1)[:, 1, 1]
    looks, matched = observation.looks(likelihoods.centres, likelihoods.widths), scores > 0
    if not matched.any():
        return np.zeros(len(scores))
    low, high = np.percentile(looks[matched], [10, 90], axis=0)
    return -scores * likelihoods.shares * (matched | ((looks >= low) & (looks <= high)).all(1))
