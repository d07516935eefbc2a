"""The chain of the lines' offsets: its nodes, its states, and its transitions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from satpy_navfix.breaks.chain import Chain
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.hypotheses import LineErrors
from satpy_navfix.geometry.navigation import pixel_mesh

# Rings of eight square cells, each ring three times as wide as the last, cover the plane without a gap.
_DIRECTIONS = np.delete(pixel_mesh(*[np.arange(-1.0, 2)] * 2).reshape(-1, 2), 4, 0)
_RING_WIDTHS = 3.0 ** np.arange(8)


class Nodes:
    """Runs of lines that have one offset. A run ends where a break is likeliest, so that a plain one has its own line.

    Attributes:
        firsts: The first line of each, shape (nodes,).
        middles: Its middle line, shape (nodes,).
        odds: Those of each kind of break between each node and the next, shape (nodes - 1, kinds).
        lags: The sideways step that the rows show there in pixels, or NaN, shape (nodes - 1,).
    """

    def __init__(self, prior: BreakPrior) -> None:
        self.prior, sums = prior, np.cumsum(prior.hazards.sum(0))
        lines = prior.lines or range(len(sums))
        height = max(prior.settings.node_lines, len(lines) // prior.settings.most_nodes)
        ends = np.unique(np.r_[lines[::height], lines[-1]])
        self.firsts = np.r_[0, np.searchsorted(sums, (sums[ends[:-1]] + sums[ends[1:]]) / 2)]
        self.middles = (self.firsts + np.r_[self.firsts[1:], len(sums)] - 1) / 2
        self.odds = prior.between(ends[:-1], ends[1:])
        self.lags = np.array([prior.lags.get(line, np.nan) for line in self.firsts[1:].tolist()])

    def __len__(self) -> int:
        return len(self.firsts)

    def of(self, lines: np.ndarray) -> np.ndarray:
        """Return the node that holds each of some lines."""
        return np.searchsorted(self.firsts[1:], lines + 0.5)

    def summed(self, values: np.ndarray, lines: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Sum what some windows say, shape (windows, states), by node. One that may straddle a break has less say."""
        odds = self.prior.between(lines - widths / 2, lines + widths / 2).sum(1)
        says = 1 / (1 + odds / self.prior.settings.straddled_odds)
        sums = np.zeros((len(self), values.shape[1]))
        np.add.at(sums, self.of(lines), says[:, None] * values)
        return sums


@dataclass(frozen=True, eq=False)
class States:
    """The offsets that a line may have. Each stands for a square cell.

    Attributes:
        offsets: The middle of each cell in pixels, shape (states, 2).
        widths: Its width in pixels, shape (states,).
        spreads: How far from that middle its offsets lie, on each axis, shape (states, 2).
        pieces: How many of the first ones are the offsets of the fit's pieces.
        are_sure: Which pieces are certain enough for a step to return to them, shape (pieces,).
        named: How many are those, or are proposed by the matches.
        given_log_odds: How much likelier the last one is for the image's first line, since that was given there.
    """

    offsets: np.ndarray
    widths: np.ndarray
    spreads: np.ndarray
    pieces: int
    are_sure: np.ndarray
    named: int
    given_log_odds: float = 0.0

    @classmethod
    def at(cls, pieces: np.ndarray, proposals: np.ndarray, are_sure: np.ndarray | bool = True) -> "States":
        """Return states of one pixel at the offsets of the pieces, and at some others. Both are shaped (n, 2)."""
        offsets, are_sure = np.r_[pieces, proposals], np.broadcast_to(are_sure, len(pieces))
        return cls(offsets, np.ones(len(offsets)), np.zeros_like(offsets), len(pieces), are_sure, len(offsets))

    def with_rings(self, prior: BreakPrior) -> "States":
        """Add the cells that a step from any piece can reach."""
        steps = (_RING_WIDTHS[:, None, None] * _DIRECTIONS).reshape(-1, 2)
        widths = np.abs(steps).max(1)
        is_reached = prior.step_masses(steps, widths).max(1) > prior.settings.least_mass
        steps, widths, pieces = steps[is_reached], widths[is_reached], self.offsets[: self.pieces]
        return replace(
            self,
            offsets=np.concatenate([self.offsets, *(pieces[:, None] + steps)]),
            widths=np.r_[self.widths, np.tile(widths, len(pieces))],
            spreads=np.r_[self.spreads, np.tile((steps != 0) * (widths[:, None] - 1) / 2, (len(pieces), 1))],
        )

    def with_given_place(self, lines: float, prior: BreakPrior) -> "States":
        """Add the offset in ``lines`` at which a pass's first line was given, if lost lines could explain it."""
        width = prior.settings.given_width_px
        if not lines < self.offsets[: self.pieces, 0].min() - width:
            return self
        return replace(
            self,
            offsets=np.r_[self.offsets, [[lines, 0]]],
            widths=np.r_[self.widths, width],
            spreads=np.r_[self.spreads, [[width / 2, 0]]],
            given_log_odds=prior.settings.given_log_odds,
        )

    def moves(self, prior: BreakPrior) -> np.ndarray:
        """Return the probability of each kind of step from one state to another, shape (kinds, states, states)."""
        steps = self.offsets - self.offsets[:, None]
        # Cells that lie on each other share their probability.
        twins = ((np.abs(steps).max(-1) < self.widths / 2) & (self.widths == self.widths[:, None])).sum(0)
        moves = np.moveaxis(prior.step_masses(steps, self.widths), -1, 0) / twins
        returns = (1 - np.eye(len(steps))) * np.pad(self.are_sure, (0, len(steps) - self.pieces))
        returns *= prior.imager.return_share / np.maximum(returns.sum(1, keepdims=True), 1)
        return moves * (1 - returns.sum(1, keepdims=True)) + returns


@dataclass(frozen=True, eq=False)
class OffsetChain:
    """The posterior of the lines' offsets, given the smooth terms.

    Attributes:
        nodes: The runs of lines.
        states: The offsets.
        testimony: Takes offsets, shape (n, 2), and returns what each node's witnesses say of them, shape (nodes, n).
        anchor: The node that the offsets are counted from.
        odds: Those of each kind of break between the nodes.
    """

    nodes: Nodes
    states: States
    testimony: Callable[[np.ndarray], np.ndarray]
    anchor: int
    odds: np.ndarray

    @cached_property
    def solved(self) -> Chain:
        """The chain. At an offset that is not known to a pixel, all the matches are false, and so say nothing."""
        states, is_narrow = self.states, self.states.widths == 1
        log_likelihoods = np.zeros((len(self.nodes), len(is_narrow)))
        log_likelihoods[:, is_narrow] = self.testimony(states.offsets[is_narrow])
        log_likelihoods[0, -1] += states.given_log_odds
        start = np.arange(len(is_narrow)) < states.pieces
        return Chain(start, self.anchor, self._moves(), log_likelihoods)

    def _moves(self) -> np.ndarray:
        """A lag between two rows is already in the odds of a break. It also tells which steps share those odds."""
        prior, columns, widths = self.nodes.prior, self.states.offsets[:, 1], self.states.widths
        moves = np.tensordot(self.odds, self.states.moves(prior), 1)
        for link in np.flatnonzero(np.isfinite(self.nodes.lags)):
            misses = (columns - columns[:, None]) * (1 if link >= self.anchor else -1) - self.nodes.lags[link]
            agrees = np.abs(misses) <= (widths + widths[:, None]) / 2 + prior.lag_error_px
            # Only a part of a wide cell lies at the lag.
            parts = np.minimum((1 + 2 * prior.lag_error_px) / widths, 1)
            shares = moves[link] * (agrees * parts + prior.settings.false_lag_odds)
            moves[link] = shares * (moves[link].sum(1) / (shares.sum(1) + 1e-300))[:, None]
        return moves

    def likeliest(self, among: int) -> np.ndarray:
        """Return the offset of each node's likeliest state, among so many of the first ones, shape (nodes, 2)."""
        return self.states.offsets[self.solved.probabilities()[:, :among].argmax(1)]

    def drawn(self, count: int, rng: np.random.Generator) -> LineErrors:
        """Draw the offsets of all the lines."""
        paths = self.solved.draw(count, rng)
        offsets = self.states.offsets[paths] + self.states.spreads[paths] * rng.uniform(-1, 1, (count, 2))
        return LineErrors(
            self.nodes.firsts, offsets.swapaxes(1, 2), paths < self.states.named, self.likeliest(self.states.pieces)
        )


def with_jitter(errors: LineErrors, prior: BreakPrior, rng: np.random.Generator) -> LineErrors:
    """Add a sideways slip to each line that slips by itself, as large as any of its stretch."""
    draws = errors.offsets.shape[-1]
    edges = np.array([(lines.start, lines.stop) for lines, _ in prior.jitter], int)
    errors = errors.at(np.union1d(errors.firsts, edges[edges < prior.hazards.shape[1]]))
    for lines, lags in prior.jitter:
        is_inside = (errors.firsts >= lines.start) & (errors.firsts < lines.stop)
        # The matches mostly lie midway between two rows that are a lag apart, but they may follow one of them.
        shares = np.where(rng.random(draws) < prior.settings.jitter.followed_share, 1, 0.5)
        errors.offsets[is_inside, 1] += rng.choice(np.r_[lags, -lags], draws) * shares
        errors.is_of_the_fit[is_inside] = False
    return errors


def errors_by_the_prior(prior: BreakPrior, line: float, draws: int) -> LineErrors:
    """Draw the offsets of an image that has no matches, from one line that is in place."""
    nodes, level, rng = Nodes(prior), np.zeros((1, 2)), np.random.default_rng(1)
    states, anchor = States.at(level, level[:0]).with_rings(prior), int(nodes.of(np.array(line)))
    chain = OffsetChain(nodes, states, lambda some: np.zeros((len(nodes), len(some))), anchor, nodes.odds)
    return with_jitter(chain.drawn(draws, rng), prior, rng)
