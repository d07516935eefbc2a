import numpy as np
import pytest
from scipy.stats import multivariate_normal

from satpy_navfix.fitting import scales
from satpy_navfix.fitting.parameters import Layout, Term
from satpy_navfix.fitting.settings import ScaleSettings


def prior_of(*terms):
    return scales.Prior(Layout(terms), ScaleSettings())


@pytest.mark.parametrize("present", [-2.0, 0.0, 3.0])
@pytest.mark.parametrize(("members", "matches"), [(1, 20), (2, 20), (30, 50), (30, 6)])
def test_a_scale_is_as_likely_as_the_matches_are_under_it(members, matches, present):
    rng = np.random.default_rng(members)
    prior = prior_of(Term("other", "px", np.full(3, 2.0)), Term("ours", "px", rng.uniform(0.1, 1, members), "family"))
    design = rng.standard_normal((matches, 3 + members))
    observed = design @ (prior.sigmas({"family": 1.0}) * rng.standard_normal(3 + members))

    def log_likelihood(log_scale):
        scaled = design * prior.sigmas({"family": log_scale})
        return multivariate_normal.logpdf(observed, cov=scaled @ scaled.T + np.eye(matches))

    scaled = design * prior.sigmas({"family": present})
    covariance = np.linalg.inv(scaled.T @ scaled + np.eye(3 + members))
    found = prior.posteriors({"family": present}, covariance @ scaled.T @ observed, covariance)["family"]
    expected = scales.posterior(
        np.array([log_likelihood(log_scale) for log_scale in scales.LOG_SCALES]), ScaleSettings().width
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_posterior_that_rounding_made_wider_than_the_prior_counts_as_unseen():
    prior = prior_of(Term("ours", "px", np.ones(3), "family"))
    mean = np.array([0.0, 2, 0.5])
    exact, rounded = (
        prior.posteriors({"family": -4.0}, mean, np.diag([unseen, 0.1, 0.6]))["family"] for unseen in (1, 1 + 1e-8)
    )
    np.testing.assert_allclose(rounded, exact, atol=1e-6)
