import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix.fitting.models import Polynomial, Projective, Segments
from satpy_navfix.fitting.rejection import consensus, liu_rules, t_test
from satpy_navfix.fitting.solve import Problem
from satpy_navfix.geometry.areas import grid_navigation
from satpy_navfix.matching.matches import Matches
from tests.helpers import ITALY, SHAPE

SEEDS = st.integers(0, 10**6)


MODELS = [Polynomial(SHAPE, 0), Polynomial(SHAPE, 1), Polynomial(SHAPE, 2), Projective(SHAPE), Segments(SHAPE)]


def matches_of(pixels, displacements, correlations=0.9):
    count = len(pixels)
    return Matches(
        pixels,
        displacements,
        np.tile(0.2**2 * np.eye(2), (count, 1, 1)),
        np.broadcast_to(correlations, count),
        np.zeros(count),
        np.ones(count),
        np.full(count, "landmark"),
        np.zeros(count),
        np.ones(count, bool),
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@given(seed=SEEDS)
def test_a_model_is_recovered_when_half_the_matches_are_false(model, seed):
    rng = np.random.default_rng(seed)
    pixels, parameters = (
        rng.uniform(0, SHAPE, (120, 2)),
        rng.uniform(-1, 1, len(model.prior)) * np.minimum(model.prior / 3, 30),
    )
    truth = model.displacement(parameters, pixels)
    problem = Problem(
        model, matches_of(pixels, truth + np.r_[rng.normal(0, 0.2, (60, 2)), rng.uniform(-6, 6, (60, 2))])
    )
    result = t_test(problem, consensus(problem))
    assert np.sqrt(np.mean((result.displacement(pixels) - truth) ** 2)) < 0.4
    assert result.accepted[:60].sum() > 52
    assert result.accepted[60:].sum() < 6


def test_each_of_lius_five_rules_rejects():
    displacements = np.array([[4.0, 4]] * 20 + [[4, 4], [-4, 4], [4, -4], [5.5, 4], [4, 5.5]])
    matches = matches_of(np.tile([120.0, 250], (25, 1)), displacements, np.where(np.arange(25) == 20, 0.79, 0.9))
    assert liu_rules(matches, grid_navigation(ITALY)).tolist() == [True] * 20 + [False] * 5
