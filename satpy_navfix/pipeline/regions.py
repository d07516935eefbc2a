"""Parts of a scene that may lie elsewhere than the fit says."""

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.intake.observation import Observation
from satpy_navfix.matching.likelihood import Likelihoods
from satpy_navfix.pipeline.settings import TrustSettings
from satpy_navfix.pipeline.trust import false_offsets

# A region that lies elsewhere with a lower probability is left out of the ensemble.
_NEGLIGIBLE = 0.01


def displaced_regions(
    fit: Fit,
    scores: np.ndarray,
    likelihoods: Likelihoods,
    observation: Observation,
    pixels: np.ndarray,
    unplaced: np.ndarray,
    settings: TrustSettings,
) -> list[Hypothesis]:
    """Return a hypothesis for each region whose templates agree on another offset, or look clear and match nowhere.

    Its errors are for the ``pixels``. The templates in the lines that are ``unplaced``, a mask, are explained already.
    """

    def regions_of(centres: np.ndarray) -> np.ndarray:
        return observation.regions(centres) * ~unplaced[np.clip(centres[:, 0].astype(int), 0, len(unplaced) - 1)]

    size = scores.shape[-1]
    totals = regions_of(likelihoods.clusters[0]) @ scores.reshape(-1, size**2)
    rivals = np.where(false_offsets(size, settings).ravel(), totals, -np.inf)
    elsewhere = rivals.max(1) - np.maximum(totals[:, size**2 // 2], 0)
    offsets = -likelihoods.cell * (np.stack(np.divmod(rivals.argmax(1), size), -1) - size // 2)
    beyond_reach = regions_of(likelihoods.centres) @ _failures(fit, likelihoods, observation)
    offsets[beyond_reach > elsewhere] = likelihoods.cell * size // 2, 0
    probabilities = expit(np.maximum(elsewhere, beyond_reach) - settings.region_log_odds)
    extents = observation.regions(pixels) * (probabilities > _NEGLIGIBLE)[:, None]
    # Regions overlap. Where several lie elsewhere, their pixels move by the mean of their offsets.
    extents /= np.maximum(probabilities @ extents, 1)
    return [
        Hypothesis("a region lies elsewhere", float(probability), (extent[:, None] * offset)[..., None])
        for probability, offset, extent in zip(probabilities, offsets, extents, strict=True)
        if extent.any()
    ]


def _failures(fit: Fit, likelihoods: Likelihoods, observation: Observation) -> np.ndarray:
    """Return the log-likelihood against the fit of each template that looks as clear as those that match."""
    scores = likelihoods.template_scores(fit.warp.at(likelihoods.centres), 1, 1)[:, 1, 1]
    looks, matched = observation.looks(likelihoods.centres, likelihoods.widths), scores > 0
    if not matched.any():
        return np.zeros(len(scores))
    low, high = np.percentile(looks[matched], [10, 90], axis=0)
    return -scores * likelihoods.shares * (matched | ((looks >= low) & (looks <= high)).all(1))
