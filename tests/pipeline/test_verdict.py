from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from satpy_navfix.common.images import Strips
from satpy_navfix.fitting.ensemble import Ensemble
from satpy_navfix.fitting.hypotheses import Hypothesis, LineErrors
from satpy_navfix.fitting.settings import EnsembleSettings, FitSettings
from satpy_navfix.geometry.field import Displacement
from satpy_navfix.geometry.navigation import GridNavigation
from satpy_navfix.intake.observation import Channel, Observation
from satpy_navfix.pipeline.settings import DecisionSettings
from satpy_navfix.pipeline.verdict import judge, simplified
from tests.helpers import ITALY

PIXEL_KM = 2
OBSERVATION = Observation(
    GridNavigation(ITALY.crs, ITALY.area_extent, ITALY.shape),
    None,
    (Channel("ir", "thermal", Strips([np.zeros(ITALY.shape, np.float32)])),),
    np.c_[np.arange(ITALY.height), np.zeros(ITALY.height)],
)
FIT = SimpleNamespace(
    accepted=np.ones(7, bool),
    matches=SimpleNamespace(pixels=np.full((7, 2), 100.0)),
    model=SimpleNamespace(breaks=(), pieces=[range(ITALY.height)]),
    settings=FitSettings(),
)


def beyond_row_200(chance):
    offsets = np.zeros((2, 2, 400))
    offsets[1, :, : round(400 * chance)] = 50
    return LineErrors(np.array([0, 200]), offsets, np.zeros((2, 400), bool), np.zeros((2, 2)))


def displacement_and_ensemble(lines, errors, stretch=0.0, chance=0.0):
    """A displacement of some ``lines``, whose truth lies at each of 400 ``errors`` from it."""
    displacement = Displacement.sampled(lambda pixels: [lines, 0] + stretch * (pixels / ITALY.shape - 0.5), ITALY.shape)
    fitted = displacement.at(OBSERVATION.checks.reshape(-1, 2))
    hypotheses = [Hypothesis("the test", 1.0, np.outer([1, 0], errors))]
    return (
        "polynomial",
        displacement,
        Ensemble(OBSERVATION, OBSERVATION.checks, fitted, beyond_row_200(chance), hypotheses, EnsembleSettings()),
    )


def judged(lines, errors, chance=0.0, faults=()):
    observation = replace(OBSERVATION, faults=faults)
    return judge(FIT, *displacement_and_ensemble(lines, errors, chance=chance), observation, 100, DecisionSettings())


def test_a_sure_error_is_corrected_and_the_bound_is_what_is_left():
    solution = judged(3, np.linspace(-0.2, 0.2, 400))
    assert solution.status == "corrected"
    assert solution.size == pytest.approx((3, 3 * PIXEL_KM), rel=0.01)
    assert solution.bound.km == pytest.approx(0.95 * 0.2 * PIXEL_KM, rel=0.02)


@pytest.mark.parametrize(("lines", "status"), [(0.14, "confirmed"), (0.16, "corrected")])
def test_an_error_that_no_reference_can_show_is_left(lines, status):
    assert judged(lines, np.zeros(400)).status == status


@pytest.mark.parametrize(("harmed", "status"), [(8, "corrected"), (9, "confirmed")])
def test_a_correction_must_help_in_98_of_100_draws(harmed, status):
    assert judged(1, -0.6 * (np.arange(400) < harmed)).status == status


def test_the_bound_of_a_confirmed_scene_includes_the_error_that_is_left_in_it():
    solution = judged(0.5, np.linspace(-1, 1, 400))
    assert solution.status == "confirmed"
    assert solution.size == (0, 0)
    assert solution.bound.px == pytest.approx(0.5 + 0.9, abs=0.01)


@pytest.mark.parametrize(("error", "status"), [(1.4, "confirmed"), (1.8, "declined")])
def test_a_scene_that_may_be_over_2_px_out_is_not_confirmed(error, status):
    solution = judged(0.5, np.linspace(-error, error, 400))
    assert solution.status == status
    assert "the error of 0.50 px" in solution.reason


@pytest.mark.parametrize(("lines", "status"), [(0.05, "declined"), (3, "corrected")])
def test_unplaced_rows_are_named_and_rule_out_only_confirming(lines, status):
    solution = judged(lines, np.zeros(400), chance=0.9)
    assert solution.status == status
    assert "rows 200 to 239" in solution.reason


def test_a_scene_with_a_known_fault_is_not_confirmed():
    solution = judged(0.05, np.zeros(400), faults=("a channel is late",))
    assert solution.status == "corrected"
    assert solution.reason.endswith("; a channel is late")


@pytest.mark.parametrize(("stretch", "model", "kept"), [(0.3, "shift", 0), (2, "polynomial", 2)])
def test_a_distortion_is_kept_only_if_it_can_be_shown(stretch, model, kept):
    name, displacement = simplified(
        *displacement_and_ensemble(3, np.zeros(400), stretch), DecisionSettings().smallest_px
    )
    first, last = displacement.at(np.array([(0, 0), ITALY.shape], float))
    assert name == model
    assert last - first == pytest.approx([kept, kept])
