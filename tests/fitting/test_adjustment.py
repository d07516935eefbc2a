import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_navfix.fitting.adjustment import adjust, relinearise
from satpy_navfix.fitting.blocks import Block, Keystone, Polynomial, Segments, Shift
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.parameters import Term
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.matching.matches import Matches
from tests.helpers import SHAPE

LINEAR = Polynomial(SHAPE, 1, 2)
FORMS = {
    "shift": [],
    "affine": [LINEAR],
    "polynomial": [LINEAR, Polynomial(SHAPE, 2, 1)],
    "dlt": [LINEAR, Keystone(SHAPE, 1)],
    "segments": [Segments(SHAPE)],
}
SHRINKING = Model("polynomial", SHAPE, [Shift(SHAPE), Polynomial(SHAPE, 1, 0.05, "secondary")])
CORNERS = np.array([[0.0, 0], SHAPE])


def fitted(model, pixels, displacements):
    matches = Matches.of(pixels, displacements, 0.2**2 * np.eye(2), odds=144.0, sources="landmark")
    return relinearise(
        adjust(Equations(model, matches, FitSettings()), displacements - np.median(displacements, 0), 4.0)
    )


@pytest.mark.parametrize("name", FORMS)
@given(seed=st.integers(0, 10**6))
def test_a_model_is_recovered_when_half_the_matches_are_false(name, seed):
    rng, model = np.random.default_rng(seed), Model(name, SHAPE, [Shift(SHAPE), *FORMS[name]])
    pixels = rng.uniform(0, SHAPE, (120, 2))
    truth = model.displacement(
        {"shift": rng.uniform(-30, 30, 2)}
        | {term.name: rng.uniform(-1, 1, len(term.sigmas)) for block in FORMS[name] for term in block.terms},
        pixels,
    )
    fit = fitted(model, pixels, truth + np.r_[rng.normal(0, 0.2, (60, 2)), rng.uniform(-6, 6, (60, 2))])
    assert np.sqrt(np.mean((fit.displacement(pixels) - truth) ** 2)) < 0.4
    assert fit.accepted[:60].sum() > 52
    assert fit.accepted[60:].sum() < 6


@pytest.mark.parametrize("stretch", [0, 3])
def test_the_matches_decide_how_large_a_family_of_terms_is(stretch):
    rng = np.random.default_rng(0)
    pixels = rng.uniform(0, SHAPE, (80, 2))
    fit = fitted(SHRINKING, pixels, 5 + stretch * pixels / SHAPE + rng.normal(0, 0.2, (80, 2)))
    assert np.diff(fit.displacement(CORNERS), axis=0)[0] == pytest.approx([stretch] * 2, abs=0.25 if stretch else 0.08)


def test_a_match_that_drifts_away_lets_go_of_the_fit_without_a_jolt():
    rng = np.random.default_rng(0)
    pixels, noise = rng.uniform(0, SHAPE, (10, 2)), rng.normal(0, 0.2, (10, 2))
    offsets = np.arange(0, 6, 0.05)
    path = [fitted(SHRINKING, pixels, noise + np.eye(10, 2) * [step, 0]).displacement(CORNERS) for step in offsets]
    assert np.abs(np.diff(path, axis=0)).max() < 0.02


def test_covariances_in_single_precision_leave_the_normal_equations_symmetric():
    pixels = np.random.default_rng(0).uniform(0, SHAPE, (80, 2))
    lopsided = np.array([[0.04, 0.01], [0.01 + 1e-8, 0.04]])
    equations = Equations(SHRINKING, Matches.of(pixels, np.zeros_like(pixels), lopsided), FitSettings())
    normal, _ = equations.normal(equations.matches.covariances)
    np.testing.assert_allclose(normal, normal.T, rtol=1e-11)


class Ripple(Block):
    def __init__(self):
        super().__init__(Term("ripple", "px", np.array([5.0])))

    def design(self, pixels, nominal):
        return np.sin(pixels[:, 0] / 40)[:, None, None] * [[0], [1]]


@pytest.mark.parametrize("order", [1, -1])
def test_a_new_block_is_one_class_and_is_found_by_name_wherever_it_stands(order):
    rng = np.random.default_rng(0)
    pixels = rng.uniform(0, SHAPE, (100, 2))
    seen = np.c_[np.full(100, 3), 0.8 * np.sin(pixels[:, 0] / 40) - 2] + rng.normal(0, 0.2, (100, 2))
    fit = fitted(Model("rippled", SHAPE, [Shift(SHAPE), Ripple()][::order]), pixels, seen)
    assert fit.values["ripple"] == pytest.approx([0.8], abs=0.1)
    assert fit.values["shift"] == pytest.approx([3, -2], abs=0.1)


def test_two_terms_of_one_name_are_refused():
    with pytest.raises(ValueError, match="'ripple'"):
        _ = Model("twice", SHAPE, [Ripple(), Ripple()]).layout
