import numpy as np
import pytest
from pyproj import CRS

from satpy_navfix.fitting.adjustment import adjust, without_faint_distortion
from satpy_navfix.fitting.attitude import Attitude
from satpy_navfix.fitting.blocks import Polynomial, Shift, Stretch
from satpy_navfix.fitting.equations import Equations
from satpy_navfix.fitting.hypotheses import of_parameters
from satpy_navfix.fitting.matrices import variances
from satpy_navfix.fitting.models import Model
from satpy_navfix.fitting.settings import FitSettings
from satpy_navfix.geometry.ephemeris import geostationary_ephemeris
from satpy_navfix.geometry.navigation import GridNavigation
from satpy_navfix.matching.matches import Matches

SIZE = (1000, 1000)
MODEL = Model("polynomial", SIZE, [Shift(SIZE), Polynomial(SIZE, 1, 0.1, "secondary")])
FAR_CORNER = np.array([[1000.0, 1000]])


def fitted(pixels, displacements, odds, start):
    matches = Matches.of(pixels, displacements, 0.3**2 * np.eye(2), odds=odds, sources="landmark")
    return adjust(Equations(MODEL, matches, FitSettings()), displacements - start, 0.25)


def deviations_off(estimate, truth):
    design = MODEL.design(FAR_CORNER, FAR_CORNER)
    return np.abs(design @ estimate.mean - truth(FAR_CORNER)) / np.sqrt(variances(design, estimate.covariance))


def test_faint_matches_that_agree_by_chance_do_not_narrow_the_bound():
    def truth(pixels):
        return 0.03 * pixels

    rng = np.random.default_rng(0)
    pixels = np.r_[rng.uniform(100, 140, (8, 2)), [[900, 850], [850, 900], [600, 900]]]
    # The faint ones say that there is hardly any distortion.
    false = -0.8 * truth(pixels - 120)
    seen = truth(pixels) + np.r_[rng.normal(0, 0.3, (8, 2)), false[8:]]
    fit = fitted(pixels, seen, np.r_[np.full(8, 1e4), 10, 10, 10], seen)
    assert deviations_off(fit.cautious, truth).max() > 4
    assert deviations_off(fit.sensitivity_refit.cautious, truth).max() < 2


@pytest.mark.parametrize(("odds", "is_bent"), [(30, False), (1e6, True)])
def test_faint_matches_cannot_bend_the_part_that_has_no_others(odds, is_bent):
    rng = np.random.default_rng(0)
    pixels = np.r_[rng.uniform(50, 200, (12, 2)), [[500, 450], [450, 500]]]
    seen = np.r_[rng.normal(0, 0.3, (12, 2)), [[1.8, 0], [1.8, 0]]]
    fit = fitted(pixels, seen, np.r_[np.full(12, 1e4), odds, odds], seen)
    assert fit.displacement(FAR_CORNER)[0, 0] > 2.5
    assert (abs(without_faint_distortion(fit, FAR_CORNER).displacement(FAR_CORNER)[0, 0]) > 1) == is_bent


def test_good_matches_all_over_the_scene_leave_the_refit_nothing_to_add():
    rng = np.random.default_rng(0)
    pixels = rng.uniform(0, SIZE, (80, 2))
    fit = fitted(pixels, 5 + rng.normal(0, 0.3, (80, 2)), 1e4, 5)
    design = MODEL.design(FAR_CORNER, FAR_CORNER)
    own, second = fit.cautious, fit.sensitivity_refit.cautious
    assert design @ second.mean == pytest.approx(design @ own.mean, abs=0.02)
    assert variances(design, second.covariance) == pytest.approx(variances(design, own.covariance), rel=0.2)


def test_a_patch_below_the_satellite_does_not_vouch_for_its_longitude():
    disc = GridNavigation(CRS("+proj=geos +h=35785831"), (-5.5e6, -5.5e6, 5.5e6, 5.5e6), SIZE)
    model = Model("attitude", SIZE, [Shift(SIZE), Attitude(disc, geostationary_ephemeris(0), FitSettings().prior)])
    pixels = np.random.default_rng(0).uniform(450, 550, (60, 2))
    seen = model.displacement({"longitude_deg": 0.8}, pixels)
    matches = Matches.of(pixels, seen, 0.3**2 * np.eye(2), odds=1e4, sources="landmark")
    fit = adjust(Equations(model, matches, FitSettings()), 0 * seen, 0.25)
    far = np.array([[500.0, 900]])
    usual, wrong = of_parameters(fit, far, far + fit.displacement(far), np.random.default_rng(0))
    error = (model.displacement({"longitude_deg": 0.8}, far) - fit.displacement(far))[0, 1]
    without, with_it = (
        abs(draws.mean() - error) / draws.std() for draws in (usual.errors[0, 1], (usual.errors + wrong.errors)[0, 1])
    )
    assert without > 3
    assert with_it < 2


@pytest.mark.parametrize(("islands", "is_in_doubt"), [(1, True), (8, False)])
def test_a_term_that_rests_on_one_island_beside_a_strip_of_matches_is_in_doubt(islands, is_in_doubt):
    model = Model("polynomial", SIZE, [Shift(SIZE), Stretch(SIZE, 1, 3.0)])
    pixels = np.r_[np.c_[np.linspace(20, 980, 12), np.full(12, 700)], np.linspace((50, 550), (950, 550), islands)]
    seen = np.where(pixels[:, 1:] < 700, [0, 1.5], 0.0)
    matches = Matches.of(pixels, seen, 0.25**2 * np.eye(2), odds=1e3, sources="landmark")
    fit, far = adjust(Equations(model, matches, FitSettings()), 0 * seen, 0.25), np.array([[500.0, 0]])
    assert fit.displacement(far)[0, 1] > 5
    usual, *rivals = of_parameters(fit, far, far + fit.displacement(far), np.random.default_rng(0))
    truths = [
        fit.displacement(far)[0, 1] + (usual.errors + one.errors)[0, 1] for one in rivals if one.probability > 0.02
    ]
    assert len(truths) == is_in_doubt
    for draws in truths:
        assert abs(draws.mean()) < 0.5 < usual.errors[0, 1].std() < draws.std()
