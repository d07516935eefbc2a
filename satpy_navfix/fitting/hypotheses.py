"""The weighted hypotheses from which the error ensemble is drawn.

An adjustment converges to one interpretation of the matches, and its covariance allows for no other. Each hypothesis
is one way in which the truth may differ from the fit, with its probability.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from satpy_navfix.fitting.adjustment import Fit, adjust
from satpy_navfix.fitting.parameters import Estimate


@dataclass(frozen=True)
class Hypothesis:
    """One way in which the truth may differ from the fit.

    Attributes:
        cause: What it supposes, in words.
        probability: The share of the draws in which it holds.
        errors: The truth minus the fit if it holds, in pixels. The shape is (2, draws) if all its pixels move alike,
            and otherwise (pixels, 2, draws). The draws may be one.
        is_of_the_fit: Whether the fit has brought the error. Any other is there with or without a correction.
    """

    cause: str
    probability: float
    errors: np.ndarray
    is_of_the_fit: bool = True


@dataclass(frozen=True, eq=False)
class LineErrors:
    """Draws of how far whole lines lie from a fit.

    Attributes:
        firsts: The first line of each run of lines that move together, rising from 0, shape (runs,).
        offsets: The truth minus the fit in pixels, shape (runs, 2, draws).
        is_of_the_fit: A mask of the offsets that the fit has brought, shape (runs, draws).
        likeliest: The way to the offset of the piece that each run most probably lies level with, shape (runs, 2).
    """

    firsts: np.ndarray
    offsets: np.ndarray
    is_of_the_fit: np.ndarray
    likeliest: np.ndarray

    def runs_of(self, lines: np.ndarray) -> np.ndarray:
        """Return the run that holds each of some lines."""
        return np.searchsorted(self.firsts[1:], lines, "right")

    def at(self, lines: np.ndarray) -> "LineErrors":
        """Return the errors of some rising lines, as a copy."""
        runs = self.runs_of(lines)
        return LineErrors(lines, self.offsets[runs], self.is_of_the_fit[runs], self.likeliest[runs])

    @cached_property
    def distances(self) -> np.ndarray:
        """The lengths of the offsets, shape (runs, draws)."""
        return np.hypot(self.offsets[:, 0], self.offsets[:, 1])

    def chances(self, least_px: float, height: int) -> np.ndarray:
        """Return, for each line, the probability that it lies further from the fit than some pixels."""
        return np.repeat(np.mean(self.distances > least_px, 1), np.diff(self.firsts, append=height))


def of_parameters(fit: Fit, pixels: np.ndarray, nominal: np.ndarray, rng: np.random.Generator) -> list[Hypothesis]:
    """Return what the matches leave open of the parameters, at ``pixels`` that show the ``nominal`` ones, (n, 2)."""
    layout, settings = fit.model.layout, fit.settings.ensemble
    design = fit.model.design(pixels, nominal).reshape(-1, layout.size).astype(np.float32)
    refit, normal = fit.sensitivity_refit, rng.standard_normal((layout.size, settings.draws))

    def drawn(estimate: Estimate) -> np.ndarray:
        own = estimate.marginal(layout)
        parameters = (own.mean - layout.pack(fit.values))[:, None] + covariance_root(own.covariance) @ normal
        return (design @ parameters.astype(np.float32)).reshape(len(pixels), 2, -1)

    hypotheses = [Hypothesis("the parameters", 1.0, usual := drawn(refit.cautious))]
    for term in (term for term in layout.terms if term.name == "longitude_deg"):
        # A wrongly stated longitude comes alone, so a small yaw and a true scale are no evidence against it.
        log_scales = refit.cautious_log_scales
        log_scales[term.name] = max(log_scales["secondary"], np.log(settings.wrong_longitude_deg / term.sigmas[0]))
        hypotheses.append(Hypothesis("a wrong longitude", 0.5, drawn(refit.at_scales(log_scales)) - usual))
    for family, rival, probability in _rivals_without_a_term(fit, design):
        hypotheses.append(Hypothesis(f"a feigned {family}", probability, drawn(rival) - usual))
    return hypotheses


def _rivals_without_a_term(fit: Fit, design: np.ndarray) -> Iterator[tuple[str, Estimate, float]]:
    """Weigh the fit against one without a term that seems sure, and that moves some pixel out of place.

    A few misplaced matches can feign a term that the others do not see: a pitch at one edge of a scan, or a yaw beside
    a strip of matches. The covariance takes those few at their word, and the term is carried over the whole image.
    Terms that share a family stand in for each other, so only those with a family of their own are tried.

    Args:
        fit: The fit.
        design: The model's Jacobian at the pixels that are judged, shape (2 * pixels, parameters).

    Yields:
        The term's family, the estimate without it, and the probability of that against the fit.
    """
    layout, settings, odds = fit.model.layout, fit.settings.ensemble, fit.matches.odds
    if np.isinf(odds).any():
        return

    support = fit.support(fit.residuals, odds).sum()
    seems_sure = np.abs(fit.cautious.mean) > settings.sure_deviations * np.sqrt(np.diag(fit.cautious.covariance))
    for family, members in fit.equations.prior.families.items():
        if len(members) > 1 or not seems_sure[members].all():
            continue
        start = fit.at_scales(fit.log_scales | {family: -np.inf})
        moves = (design @ (layout.pack(start.values) - layout.pack(fit.values))).reshape(-1, 2)
        residuals = fit.equations.observed - fit.equations.design @ start.mean
        is_certain = support - fit.support(residuals, odds).sum() > settings.certain_support
        if is_certain or np.hypot(*moves.T).max() < settings.in_place_px:
            continue
        rival = adjust(fit.equations.without(family), residuals, fit.settings.robust.restart_px**2, fit)
        log_odds = rival.support(rival.residuals, odds).sum() + rival.log_occam_factor - support - fit.log_occam_factor
        # The term is then only about 0, and a match tells little of it where the two fits differ.
        apart = rival.residuals - fit.residuals
        weights = rival.weights._replace(noise=rival.weights.noise + apart[:, :, None] * apart[:, None])
        covariance = replace(rival, equations=fit.equations, weights=weights).cautious.covariance
        yield family, replace(rival.estimate, covariance=covariance), float(expit(log_odds))


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Return the matrix that turns standard normal draws into those of a covariance. It changes smoothly with it."""
    deviations = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return deviations[:, None] * (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
