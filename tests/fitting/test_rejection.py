import numpy as np

from satpy_navfix.fitting.rejection import consensus, liu_rules
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.matching.matches import Matches
from tests.helpers import ITALY


def test_consensus_finds_the_majority_among_blunders():
    observed = np.r_[np.full((6, 2), 20.0), [[50, 3], [-40, 9], [0, 0], [70, 70], [31, -8]]]
    residuals = consensus(np.tile(1000 * np.eye(2), (11, 1, 1)), observed, gate=4, draws=200)
    np.testing.assert_allclose(residuals, observed - 20, atol=0.01)


def test_each_of_lius_five_rules_rejects():
    displacements = np.array([[4.0, 4]] * 20 + [[4, 4], [-4, 4], [4, -4], [5.5, 4], [4, 5.5]])
    correlations = np.where(np.arange(25) == 20, 0.79, 0.9)
    matches = Matches.of(np.tile([120.0, 250], (25, 1)), displacements, np.eye(2), correlations=correlations)
    assert liu_rules(matches, grid_navigation(ITALY)).tolist() == [True] * 20 + [False] * 5
