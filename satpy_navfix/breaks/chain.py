"""A hidden Markov chain, solved by the forward-backward method. It knows nothing of images."""

from collections.abc import Iterator

import numpy as np

# No node rules a state out by more, so that no product underflows.
_LEAST_LOG_LIKELIHOOD = -200.0


class Chain:
    """Nodes in a row, each in one of some states. The chain runs from its ``anchor`` to both ends.

    From one node to the next, staying has the weight 1, to which the weight of a move is added.

    Args:
        start: The prior weight of each state at the anchor, shape (states,).
        anchor: The number of that node.
        moves: For each link between two nodes, the weight of a move from each state of the one nearer to the anchor to
            each state of the other, shape (nodes - 1, states, states).
        log_likelihoods: What each node's witnesses say of each state, shape (nodes, states).

    Attributes:
        log_evidence: The logarithm of the summed weight of all the paths.
    """

    def __init__(self, start: np.ndarray, anchor: int, moves: np.ndarray, log_likelihoods: np.ndarray) -> None:
        self._anchor, peaks = anchor, log_likelihoods.max(1, keepdims=True)
        self._weights = moves + np.eye(len(start))
        # Each node's likelihood, times that of all the nodes beyond it.
        self._beyond = np.exp(np.maximum(log_likelihoods - peaks, _LEAST_LOG_LIKELIHOOD))
        totals = []
        for inner, outer in reversed(list(self._links())):
            message = self._weights[min(inner, outer)] @ self._beyond[outer]
            totals.append(message.max())
            self._beyond[inner] *= message / totals[-1]
        at_anchor = start * self._beyond[anchor]
        self._at_anchor = at_anchor / at_anchor.sum()
        self.log_evidence = float(peaks.sum() + np.log([*totals, at_anchor.sum()]).sum())

    def _links(self) -> Iterator[tuple[int, int]]:
        """Yield each pair of neighbours, from the anchor outwards. The one nearer to the anchor is first."""
        yield from ((node, node - 1) for node in range(self._anchor, 0, -1))
        yield from ((node, node + 1) for node in range(self._anchor, len(self._beyond) - 1))

    def probabilities(self) -> np.ndarray:
        """Return the posterior probability of each state at each node, shape (nodes, states)."""
        found = np.empty_like(self._beyond)
        found[self._anchor] = self._at_anchor
        for inner, outer in self._links():
            weights, beyond = self._weights[min(inner, outer)], self._beyond[outer]
            found[outer] = found[inner] / (weights @ beyond) @ weights * beyond
        return found

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw paths from the posterior. Return their states, shape (nodes, count)."""
        paths = np.empty((len(self._beyond), count), int)
        chances = rng.random(paths.shape)
        paths[self._anchor] = _chosen(self._at_anchor, chances[self._anchor])
        for inner, outer in self._links():
            weights, beyond = self._weights[min(inner, outer)], self._beyond[outer]
            paths[outer] = states = paths[inner]
            # Nearly every path stays, so only the others choose a state.
            leaves = np.flatnonzero(chances[outer] > (weights.diagonal() * beyond / (weights @ beyond))[states])
            if len(leaves):
                options = weights[states[leaves]] * beyond
                options[np.arange(len(leaves)), states[leaves]] = 0
                paths[outer, leaves] = _chosen(options, rng.random(len(leaves)))
        return paths


def _chosen(weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    sums = np.cumsum(weights, -1)
    return (sums < chances[:, None] * sums[..., -1:]).sum(-1)
