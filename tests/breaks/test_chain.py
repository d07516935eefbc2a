from itertools import product

import numpy as np
import pytest

from satpy_navfix.breaks.chain import Chain

NODES, STATES = 5, 3


@pytest.mark.parametrize("anchor", [0, 2, 4])
def test_the_posterior_is_that_of_all_the_paths_counted_one_by_one(anchor):
    rng = np.random.default_rng(anchor)
    start, odds, logs = rng.random(STATES), rng.random((NODES - 1, 2)), rng.normal(0, 1, (NODES, STATES))
    moves = rng.dirichlet(np.ones(STATES), (2, STATES))
    paths = np.array(list(product(range(STATES), repeat=NODES)))
    weights = start[paths[:, anchor]] * np.exp(logs[np.arange(NODES), paths].sum(1))
    for link in range(NODES - 1):
        inner, outer = (link, link + 1) if link >= anchor else (link + 1, link)
        weights *= (np.eye(STATES) + np.tensordot(odds[link], moves, 1))[paths[:, inner], paths[:, outer]]
    expected = np.einsum("p,pns->ns", weights / weights.sum(), np.eye(STATES)[paths])

    chain = Chain(start, anchor, np.tensordot(odds, moves, 1), logs)
    assert chain.log_evidence == pytest.approx(np.log(weights.sum()))
    assert chain.probabilities() == pytest.approx(expected)
    assert np.eye(STATES)[chain.draw(20_000, rng)].mean(1) == pytest.approx(expected, abs=0.015)


def test_witnesses_that_contradict_each_other_utterly_leave_a_posterior():
    chain = Chain(np.ones(2), 0, np.full((1, 2, 2), 5e-13), 5000 * np.eye(2))
    assert chain.probabilities() == pytest.approx(np.eye(2))
