"""The likeliest path of a scene's offset down its lines, by Viterbi's method."""

import cv2
import numpy as np

from satpy_navfix.breaks.prior import BreakPrior

# An offset of one cell of the wide search is within its rounding.
_LEAST_CELLS = 1.5


def best_path(
    lines: np.ndarray, scores: np.ndarray, cell: float, slack: float, prior: BreakPrior
) -> tuple[np.ndarray, np.ndarray]:
    """Find the offsets from a fit that best suit some witnesses, where each change must beat the prior against it.

    Args:
        lines: The line of each witness, shape (witnesses,).
        scores: Its log-likelihood at every offset, shape (witnesses, cells, cells). The middle is no offset, and the
            offset falls as the index rises.
        cell: The width of a cell in pixels. The fit is taken to be good to one cell, so a step is at least two.
        slack: How many lines beyond a witness a break may lie, and still count as passed.
        prior: The prior of the breaks.

    Returns:
        The distinct lines, rising, and the offset at each in pixels, shape (lines, 2).
    """
    order = np.argsort(lines, kind="stable")
    lines, firsts = np.unique(np.rint(lines[order]), return_index=True)
    scores, middle = np.add.reduceat(scores[order], firsts), scores.shape[-1] // 2
    cells = _candidates(scores, cell, prior)
    offsets = -cell * (cells - middle)
    if len(cells) == 1:
        return lines, np.zeros((len(lines), 2))

    steps = _beyond_a_cell(offsets[:, None] - offsets, cell)
    with np.errstate(divide="ignore"):
        masses = prior.step_masses(steps) * cell
        # A displaced segment ends, as likely as not, with a return to the fit.
        masses[0] = masses[0] if prior.is_scanner else 0.5
        masses *= steps.any(-1, keepdims=True)
        changes = np.log(masses @ prior.between(lines[:-1] - slack, lines[1:] + slack).T).transpose(2, 0, 1)
    changes[:, *np.diag_indices(len(cells))] = 0
    scores = scores[:, *cells.T]
    # A path that starts elsewhere pays for its size there, since its return will not.
    starts = 0 if prior.is_scanner else np.log(prior.step_masses(offsets).mean(1) * cell + 1e-30) * offsets.any(1)
    best, sources = scores[0] + starts, []
    for score, change in zip(scores[1:], changes, strict=True):
        options = best + change
        sources.append(options.argmax(1))
        best = options.max(1) + score
    path = [int(best.argmax())]
    for source in sources[::-1]:
        path.append(int(source[path[-1]]))
    return lines, _beyond_a_cell(offsets[path[::-1]], cell, along_lines_only=True)


def _beyond_a_cell(offsets: np.ndarray, cell: float, along_lines_only: bool = False) -> np.ndarray:
    is_small = np.abs(offsets) < _LEAST_CELLS * cell
    return np.where(is_small & ([False, True] if along_lines_only else True), 0, offsets)


def _candidates(scores: np.ndarray, cell: float, prior: BreakPrior, most: int = 8) -> np.ndarray:
    """Return the middle cell, and those at which some run of witnesses gains most, shape (candidates, 2)."""
    middle = scores.shape[-1] // 2
    sums = np.cumsum(scores - scores[:, middle, middle, None, None], 0)
    gains = (sums - np.minimum(np.minimum.accumulate(sums), 0)).max(0).astype(np.float32)
    cells = np.argwhere((gains == cv2.dilate(gains, np.ones((3, 3)))) & (gains > 0))
    steps = _beyond_a_cell(cell * (cells - middle), cell)
    masses = prior.step_masses(steps) @ np.minimum(prior.probabilities.sum(1), 1) * cell
    log_odds = np.where(steps.any(1), gains[*cells.T] + np.log(masses + 1e-30), 0)
    best = np.argsort(-log_odds, kind="stable")[:most]
    return np.r_[[[middle, middle]], cells[best[log_odds[best] > 0]]]
