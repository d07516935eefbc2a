"""The hypotheses that some lines lie elsewhere than a fit says, because of a break."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from satpy_navfix.breaks.posterior import agreement, score_test, weaker_side
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.hypotheses import Hypothesis
from satpy_navfix.fitting.settings import EnsembleSettings

# Templates that fail to match may be under cloud, so they speak for a break by no more than these log-odds.
_MOST_FOR_A_BREAK = 3
# With these log-odds on both sides of a line, the matches would have shown a break there.
_TELLING = 3


class Support(NamedTuple):
    """Windows at some ``lines``, their ``widths``, and the ``log_likelihoods`` that they give a fit. Each is (n,)."""

    lines: np.ndarray
    widths: np.ndarray
    log_likelihoods: np.ndarray

    @classmethod
    def certain(cls, lines: np.ndarray) -> "Support":
        """Return a support at some lines that no prior of a break outweighs."""
        return cls(lines, np.zeros(len(lines)), np.full(len(lines), 100.0))

    def on_both_sides(self, piece: range) -> tuple[np.ndarray, np.ndarray]:
        """Sum a piece's windows that lie wholly above each of its lines, and those wholly below."""
        own, rows = _is_in(self.lines, piece), np.arange(piece.start, piece.stop)
        sums = []
        for way in (1, -1):
            edges = way * self.lines[own] + self.widths[own] / 2
            order = np.argsort(edges)
            sums.append(
                np.r_[0, np.cumsum(self.log_likelihoods[own][order])][np.searchsorted(edges[order], way * rows)]
            )
        return sums[0], sums[1]

    def within(self, span: range) -> float:
        """Sum the windows that lie wholly within some lines."""
        is_inside = (self.lines - self.widths / 2 >= span.start) & (self.lines + self.widths / 2 < span.stop)
        return float(self.log_likelihoods[is_inside].sum())


def of_breaks(fit: Fit, prior: BreakPrior, failures: Support) -> list[Hypothesis]:
    """Return the ways in which whole lines may lie elsewhere: a break is misplaced, is false, or is not in the fit.

    Args:
        fit: The fit.
        prior: The prior of the breaks.
        failures: The templates that look clear, and do not match.
    """
    rng, draws, lines = np.random.default_rng(1), fit.settings.ensemble.draws, np.arange(fit.model.shape[0])
    hypotheses, explained = [], np.zeros(len(lines))
    for one in fit.model.breaks:
        step, is_after = fit.values[one.name][:, None], one.is_before(lines)
        piece, _, offset = weaker_side(fit, one)
        anywhere = offset[:, None] + rng.laplace(0, np.abs(step), (2, draws))
        hypotheses += [
            Hypothesis("a break lies earlier", one.after * ~is_after, step),
            Hypothesis("a break lies later", (1 - one.after) * is_after, -step),
            Hypothesis("a break is false", expit(-one.log_odds) * _is_in(lines, piece), anywhere),
        ]
        explained = np.maximum(explained, (places := np.diff(one.after, prepend=0)) / places.max())

    each = agreement(fit, fit.residuals, fit.settings.ensemble.odds_divisor)
    # Cloud comes in large fields, so failures are far from independent.
    failures = failures._replace(log_likelihoods=failures.log_likelihoods / 5)
    support = Support(*np.c_[[fit.matches.pixels[:, 0], fit.matches.widths, each], failures])
    steps = [fit.values[one.name] for one in fit.model.breaks]
    return hypotheses + of_unseen_breaks(prior, support, fit.model.pieces, steps, fit.settings.ensemble, explained)


def of_absorbed_break(fit: Fit, prior: BreakPrior, pixels: np.ndarray) -> list[Hypothesis]:
    """Return the likeliest break between the matches whose step the other terms have taken up, at some pixels."""
    if (test := score_test(fit, prior)) is None or expit(test[1]) < fit.settings.breaks.negligible:
        return []
    (model, values), log_odds = test
    errors = np.nan_to_num(model.displacement(values, pixels) - fit.displacement(pixels))
    return [Hypothesis("the smooth terms hide a break", float(expit(log_odds)), errors[..., None])]


def of_unseen_breaks(
    prior: BreakPrior,
    support: Support,
    pieces: Sequence[range],
    steps: Sequence[np.ndarray],
    settings: EnsembleSettings,
    explained: np.ndarray | float = 0.0,
) -> list[Hypothesis]:
    """Return the breaks that a fit may lack. Each needs all the matches on one side of it to be false.

    Args:
        prior: The prior of the breaks.
        support: What the windows say for the fit. One that straddles a break would match on either side of it.
        pieces: The lines of the fit's pieces.
        steps: The steps between them, in pixels, each of shape (2,).
        settings: The settings.
        explained: How far the fit's own breaks account for each line's prior, from 0 to 1.
    """
    rng, lines = np.random.default_rng(2), np.arange(prior.probabilities.shape[1])
    above, below = np.concatenate([support.on_both_sides(piece) for piece in pieces], 1)
    against = np.maximum(np.minimum(above, below), -_MOST_FOR_A_BREAK)
    # Where the matches could tell, they show how prone this scene is to short breaks, and to long ones.
    short_px = prior.settings.short_px
    is_long, are_long = prior.sizes > short_px, np.array([np.abs(step).max() > short_px for step in steps], bool)
    is_same_kind, is_tested = is_long[:, None] == is_long, np.maximum(against > _TELLING, explained)
    expected = is_same_kind @ prior.probabilities @ is_tested
    found, weight = (is_long[:, None] == are_long).sum(1), prior.settings.proneness_weight
    rest = replace(prior, probabilities=prior.probabilities * (1 - explained) + 1e-15)
    odds = rest.probabilities / (1 - prior.pair_sums(rest.probabilities)) * np.exp(-against)
    odds *= ((found + weight) / (expected + weight))[:, None]
    if steps and not prior.is_scanner:
        # A segment that has begun will probably end within the image.
        odds *= np.where(is_long, 1, max(1 / (prior.settings.per_line * len(lines)), 1))[:, None]
    # This is the expected number of independent breaks that makes a row pair as likely to be broken as its odds say.
    of_pair = prior.pair_sums(odds)
    counts = np.log1p(of_pair) * odds / (of_pair + 1e-30)

    hypotheses: list[Hypothesis] = []
    for number, piece in enumerate(pieces):
        for way, is_weaker in ((-1, above < below), (1, above >= below)):
            own = counts * (is_weaker & _is_in(lines, piece))
            exposures = np.cumsum(own, 1) if way > 0 else np.cumsum(own[:, ::-1], 1)[:, ::-1] - own
            beyond = number + min(way, 0)
            # Lost lines only add up, so a stretch between two pieces lies between their offsets.
            limit = np.abs(steps[beyond]).max() if prior.is_scanner and 0 <= beyond < len(steps) else np.inf
            hypotheses += _by_class(exposures * _is_in(lines, piece), prior, limit, settings, rng)
    if not prior.is_scanner:
        hypotheses += _displaced_segments(rest, support, settings, rng)
    return hypotheses


def _displaced_segments(
    prior: BreakPrior, support: Support, settings: EnsembleSettings, rng: np.random.Generator
) -> Iterator[Hypothesis]:
    """A segment between two breaks may lie elsewhere, though the matches on both sides of it agree."""
    segments, lines = prior.stretches(0, 0.1)[1:-1], np.arange(prior.probabilities.shape[1])
    for segment in segments:
        ends = np.array([segment.start, segment.stop])
        signs = prior.between(ends - 2, ends + 1)
        # Stripes look like the ends of segments too, but they come in numbers.
        probability = signs.sum(1).min() / len(segments)
        odds = probability / (1 - probability) * np.exp(-max(support.within(segment), -3))
        exposures = np.log1p(odds) * signs.sum(0)[:, None] / signs.sum() * _is_in(lines, segment)
        yield from _by_class(exposures, prior, np.inf, settings, rng)


def _by_class(
    exposures: np.ndarray, prior: BreakPrior, limit: float, settings: EnsembleSettings, rng: np.random.Generator
) -> Iterator[Hypothesis]:
    """Yield a hypothesis for each class of step, given the expected breaks between each line and the matches."""
    draws, chances = settings.draws, -np.expm1(-np.exp(-settings.in_place_px / prior.sizes) @ exposures)
    # The bound of an unplaced line is as wide as its break allows, and not only as wide as is likely.
    exposures = exposures * np.where(chances > settings.unplaced_probability, 3, 1)
    for size, exposure in zip(prior.sizes, exposures, strict=True):
        if exposure.max() > 1 / draws:
            steps = np.clip(rng.laplace(0, size, (2, draws)), -limit, limit)
            steps[1] *= rng.random(draws) < prior.sideways_share
            yield Hypothesis("a break is not in the fit", -np.expm1(-exposure), steps, is_of_the_fit=False)


def _is_in(lines: np.ndarray, span: range) -> np.ndarray:
    return (lines >= span.start) & (lines < span.stop)
