from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import mahalanobis

from satpy_navfix.fitting.robust import Weights, leave_group_out, student_density, variance_factor, weigh
from satpy_navfix.fitting.settings import RobustSettings

RESIDUALS = np.array([[0.3, -0.2], [-1.5, 2.0], [9.0, 4.0]])
OWN = np.array([[[0.5, 0.2], [0.2, 0.3]], [[2.0, -0.7], [-0.7, 1.0]], [[1.0, 0.0], [0.0, 4.0]]])
PREDICTED = np.array([[[0.1, -0.05], [-0.05, 0.2]]] * 3)
SETTINGS = RobustSettings(degrees_of_freedom=5.0, variance_prior_weight=3.0, regional_share=0.25)
CERTAIN, AS_STATED = 1e30, np.ones(3)


def equations(odds, pixels=None, region=None, bias_px=0.0, own=OWN, shore_probability=1.0):
    alone = np.eye(len(odds))
    return SimpleNamespace(
        matches=SimpleNamespace(odds=np.array(odds), biases_px=np.full(len(odds), bias_px), covariances=own),
        shore_probabilities=np.full(len(odds), shore_probability),
        settings=SimpleNamespace(robust=SETTINGS),
        shared_pixels=alone if pixels is None else pixels,
        shared_region=alone if region is None else region,
    )


def t_density(residual, scale, dof=SETTINGS.degrees_of_freedom):
    return stats.multivariate_t(shape=scale, df=dof).pdf(residual)


@pytest.mark.parametrize("dof", [1.0, 4.0, 30.0])
def test_the_density_and_distance_are_scipys(dof):
    batches = np.stack([RESIDUALS, RESIDUALS[::-1]])
    densities, distances = student_density(batches, OWN, dof)
    for batch, match in np.ndindex(2, 3):
        residual, scale = batches[batch, match], OWN[match]
        assert densities[batch, match] == pytest.approx(t_density(residual, scale, dof))
        assert distances[batch, match] == pytest.approx(mahalanobis(residual, [0, 0], linalg.inv(scale)) ** 2)


def test_inlier_probabilities_follow_bayes_rule():
    prior, area_px2 = 0.7, 400
    true = prior * np.array([t_density(*pair) for pair in zip(RESIDUALS, OWN + PREDICTED, strict=True)])
    weights = weigh(equations([prior / (1 - prior) * area_px2] * 3), RESIDUALS, AS_STATED, PREDICTED)
    assert weights.inlier_probabilities == pytest.approx(true / (true + (1 - prior) / area_px2))


def test_a_certain_match_pulls_by_the_slope_of_its_log_density():
    noise = weigh(equations([CERTAIN] * 3), RESIDUALS, AS_STATED, 0 * PREDICTED).noise
    for residual, scale, counted in zip(RESIDUALS, OWN, noise, strict=True):
        log_density = stats.multivariate_t(shape=scale, df=SETTINGS.degrees_of_freedom).logpdf
        slope = [(log_density(residual - step) - log_density(residual + step)) / 2e-5 for step in 1e-5 * np.eye(2)]
        assert linalg.solve(counted, residual) == pytest.approx(slope, rel=1e-5)


def test_a_doubtful_match_moves_the_fit_by_its_probability():
    doubtful, certain = (weigh(equations([odds] * 3), RESIDUALS, AS_STATED, PREDICTED) for odds in (50.0, CERTAIN))
    doubtful_gain, certain_gain = (PREDICTED @ np.linalg.inv(PREDICTED + one.noise) for one in (doubtful, certain))
    assert doubtful_gain == pytest.approx(doubtful.inlier_probabilities[:, None, None] * certain_gain)


@pytest.mark.parametrize(
    ("pixels", "odds", "copies"),
    [
        (np.ones((3, 3)), [CERTAIN] * 3, 3 + 2 * SETTINGS.regional_share),
        (np.eye(3), [CERTAIN] * 3, 1 + 2 * SETTINGS.regional_share),
        (np.ones((3, 3)), [CERTAIN, 0, 0], 1),
    ],
    ids=["same pixels", "same region", "false neighbours"],
)
def test_true_neighbours_share_their_weight(pixels, odds, copies):
    alone = weigh(equations(odds), RESIDUALS, AS_STATED, PREDICTED)
    together = weigh(equations(odds, pixels, np.ones((3, 3))), RESIDUALS, AS_STATED, PREDICTED)
    assert together.noise[0] == pytest.approx(copies * alone.noise[0])


def test_scatter_beyond_the_stated_is_shared_by_a_region():
    alone, together = (
        weigh(equations([CERTAIN] * 3, region=region), RESIDUALS, np.full(3, 5.0), PREDICTED)
        for region in (None, np.ones((3, 3)))
    )
    assert together.noise == pytest.approx((1 + 2 * (0.25 + 0.8)) * alone.noise)


def test_a_match_that_may_be_of_cloud_along_the_shore_counts_by_the_chance_that_it_is_not():
    sure, doubtful = (
        weigh(equations([CERTAIN] * 3, shore_probability=one), RESIDUALS, AS_STATED, PREDICTED) for one in (1, 0.25)
    )
    assert doubtful.noise == pytest.approx(4 * sure.noise)


def test_a_regions_bias_does_not_average_out():
    noise = weigh(
        equations([CERTAIN] * 3, region=np.ones((3, 3)), bias_px=0.4, own=1e-12 * OWN),
        0 * RESIDUALS,
        AS_STATED,
        PREDICTED,
    ).noise
    assert linalg.inv(np.linalg.inv(noise).sum(0)) == pytest.approx(0.4**2 * np.eye(2), abs=1e-9)


@pytest.mark.parametrize("places", [[0, 1, 2, 3, 4, 5], [0, 0, 0, 1, 1, 2]], ids=["single", "grouped"])
def test_leaving_out_equals_fitting_again(places):
    random, places = np.random.default_rng(0), np.array(places)
    design, observed = random.normal(size=(6, 2, 3))[places], random.normal(size=(6, 2))
    noise = np.concatenate([OWN, 2 * OWN])

    def fit(kept):
        rows, weights = design[kept].reshape(-1, 3), linalg.inv(linalg.block_diag(*noise[kept]))
        covariance = linalg.inv(rows.T @ weights @ rows + np.eye(3))
        values = covariance @ rows.T @ weights @ observed[kept].ravel()
        return observed - design @ values, design @ covariance @ design.swapaxes(1, 2)

    grouped = SimpleNamespace(groups=(places[:, None] == places).astype(float))
    residuals, covariances = leave_group_out(grouped, *fit(places >= 0), noise)
    for match, place in enumerate(places):
        expected = fit(places != place)
        assert residuals[match] == pytest.approx(expected[0][match])
        assert covariances[match] == pytest.approx(expected[1][match])


def test_a_match_that_alone_fixes_the_fit_gets_a_wide_and_finite_prediction():
    _, covariances = leave_group_out(SimpleNamespace(groups=np.eye(3)), 0 * RESIDUALS, OWN, OWN)
    assert covariances == pytest.approx(100 * OWN, rel=1e-4)


def test_the_variance_factor_converges_to_the_scale_of_the_chosen_inliers():
    count, dof = 20_000, SETTINGS.degrees_of_freedom
    squares = (stats.multivariate_t(shape=np.eye(2), df=dof).rvs(3 * count, random_state=0) ** 2).sum(1)
    squares *= np.repeat([9.0, 400.0, 0.01], count)
    inliers, among = np.repeat([1.0, 0.0, 1.0], count), np.repeat([True, True, False], count)
    factor = 1.0
    for _ in range(40):
        factor = variance_factor(factor, Weights(np.empty(0), inliers, squares / factor), among, SETTINGS)
    assert factor == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize(("count", "expected"), [(3, 4.0), (9, 5.5)])
def test_the_prior_of_the_factor_counts_as_its_weight(count, expected):
    # A squared distance of 2 is what the factor 7 predicts, so the result is a weighted mean of 7 and 1.
    weights = Weights(np.empty(0), np.ones(count), np.full(count, 2.0))
    assert variance_factor(7.0, weights, np.ones(count, bool), SETTINGS) == pytest.approx(expected)
