"""The posterior of each line's offset, given the prior of the breaks and all the matches.

A chain holds the smooth terms fixed. But those can take up a small step, and a step can stand in for them. So the
posterior is a sum of chains: one for the fit's own smooth terms, and one for those of each neighbouring fit.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from satpy_navfix.breaks.offsets import Nodes, OffsetChain, States, with_jitter
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.breaks.proposals import Proposal, neighbouring_fits, with_offsets
from satpy_navfix.breaks.witnesses import Witnesses
from satpy_navfix.fitting.adjustment import Fit
from satpy_navfix.fitting.hypotheses import LineErrors
from satpy_navfix.matching.likelihood import Likelihoods


class LinePosterior:
    """Where the lines of a fitted scene belong.

    Args:
        fit: The fit.
        prior: The prior of the breaks.
        likelihoods: The wide search, if there was one.
        odds: The prior odds of the fit's matches, or None if only the wide search is to be heard.
        given_lines: The displacement that leaves a pass where its stated time put it, if that time can be believed.
    """

    def __init__(
        self,
        fit: Fit,
        prior: BreakPrior,
        likelihoods: Likelihoods | None,
        odds: np.ndarray | None,
        given_lines: float = np.nan,
    ) -> None:
        self._fit, self._prior, self._nodes, self._given_lines = fit, prior, Nodes(prior), given_lines
        self._own = Witnesses(fit, self._nodes, likelihoods, odds)

    def likeliest(self) -> Proposal | None:
        """Return the likeliest path as a model, or None if the fit has it already."""
        settings = self._prior.settings
        if len(self._all) == 1 and self._states[0].named == 1:
            return None
        # Each further piece is a further chance of a false match, so a step must be more than just likely.
        chains, chances = self._chains(self._states, self._odds * np.exp(-settings.margin))
        best = int(chances.argmax())
        offsets = chains[best].likeliest(self._states[best].named)
        proposal = with_offsets(self._all[best].fit, self._nodes.firsts, offsets, self._prior)
        lines, known = ([one.line for one in model.breaks] for model in (proposal.model, self._fit.model))
        is_known = (
            lines == known and np.abs(np.diff(offsets - self._own.offsets, axis=0)).max() <= settings.least_step_px
        )
        return None if is_known else proposal

    @cached_property
    def errors(self) -> LineErrors:
        """How far some paths that are drawn lie from the fit."""
        fit, rng, middles = self._fit, np.random.default_rng(1), self._nodes.middles
        given = self._given_lines - fit.warp.smooth.at(np.array([0, fit.model.shape[1] / 2]))[0]
        states = [one.with_rings(self._prior).with_given_place(given, self._prior) for one in self._states]
        chains, chances = self._chains(states, self._odds)
        counts = np.diff(np.rint(fit.settings.ensemble.draws * np.cumsum(chances)), prepend=0).astype(int)
        parts = [chain.drawn(count, rng) for chain, count in zip(chains, counts, strict=True)]
        # What the smooth terms take up of a step is nearly the same all along a line.
        pixels = np.c_[middles, np.full(len(middles), np.median(fit.matches.pixels[:, 1]))]
        changes = [(one.fit.warp.smooth.at(pixels) - fit.warp.smooth.at(pixels))[..., None] for one in self._all]
        best = int(chances.argmax())
        errors = replace(
            parts[best],
            likeliest=parts[best].likeliest + changes[best][..., 0],
            offsets=np.concatenate([part.offsets + change for part, change in zip(parts, changes, strict=True)], -1),
            is_of_the_fit=np.concatenate([part.is_of_the_fit for part in parts], -1),
        ).at(np.union1d(self._nodes.firsts, [one.line for one in fit.model.breaks]).astype(int))
        steps = fit.model.steps(fit.values, errors.firsts)
        errors = replace(errors, offsets=errors.offsets - steps[..., None], likeliest=errors.likeliest - steps)
        return with_jitter(errors, self._prior, rng)

    @cached_property
    def _all(self) -> list[Witnesses]:
        """The witnesses under the fit's own smooth terms, and then under those of each neighbouring fit."""
        fits = () if self._own.odds is None else neighbouring_fits(self._fit, self._prior)
        return [self._own, *(replace(self._own, fit=fit) for fit in fits)]

    @cached_property
    def _states(self) -> list[States]:
        return [States.at(one.pieces, one.proposals(one is self._own), one.are_sure) for one in self._all]

    def _chains(self, states: list[States], odds: np.ndarray) -> tuple[list[OffsetChain], np.ndarray]:
        """Return the chain of each fit, and its probability. It is anchored in the piece that has most support."""
        support = self._own.support[:, self._own.support.sum(0).argmax()]
        anchor = int(np.searchsorted(np.cumsum(support), support.sum() / 2))
        chains = [
            OffsetChain(self._nodes, own, one.testimony, anchor, odds)
            for one, own in zip(self._all, states, strict=True)
        ]
        if len(chains) == 1:
            return chains, np.ones(1)
        logs = [
            chain.solved.log_evidence + one.fit.log_occam_factor for chain, one in zip(chains, self._all, strict=True)
        ]
        return chains, softmax(logs)

    @cached_property
    def _odds(self) -> np.ndarray:
        """Where the matches can tell, they show how prone this scene is to short breaks, and to long ones."""
        settings, odds, sums = self._prior.settings, self._nodes.odds, np.cumsum(self._own.support.sum(1))
        chances, above = odds / (1 + odds.sum(1, keepdims=True)), sums[:-1]
        # A segment may return at a plain break, so the matches beyond that tell nothing.
        is_cut = chances.sum(1) * self._prior.imager.return_share > settings.plain_share / 4
        first = np.maximum.accumulate(np.r_[0, above * is_cut])[:-1]
        last = np.minimum.accumulate(np.r_[np.where(is_cut, above, sums[-1]), sums[-1]][::-1])[::-1][1:]
        is_tested = np.minimum(above - first, last - above) > settings.least_gain
        steps = np.abs(np.diff(self._own.offsets, axis=0)).max(1)
        is_long = self._prior.sizes > settings.short_px
        found = (is_long[:, None] == (steps[steps > 0] > settings.short_px)).sum(1)
        refuted = (is_tested & (steps == 0))[:, None] * chances @ (is_long[:, None] == is_long)
        # The matches beside a break already count against it once, in the chain.
        refuted = refuted.sum(0) - refuted
        weight = self._prior.imager.proneness_weight
        return odds * (found + weight) / (refuted + weight)


def further_pieces(fit: Fit, prior: BreakPrior, likelihoods: Likelihoods) -> Proposal | None:
    """Propose the pieces that the wide search shows, and a rough fit lacks. Only close matches can rule one out."""
    proposal = LinePosterior(fit, prior, likelihoods, None).likeliest()
    return proposal if proposal and len(proposal.model.breaks) > len(fit.model.breaks) else None
