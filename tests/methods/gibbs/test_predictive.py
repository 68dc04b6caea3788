"""`pm.compute_log_likelihood` and `predict` with a density, against enumeration."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import exact
from laws import DISCOUNT, STRENGTH, partitions, prior_law
from scipy import stats

import pymc_abc_partition as pap

Y = np.array([0.9, -1.2, 1.6, -0.7, 4.0])
SPREAD = 3.0


def logp(y, mu):
    return -0.5 * ((y - mu) ** 2 + np.log(2 * np.pi))


def simulate(rng, mu):
    return rng.normal(mu, 1)


def evidence(y, spread=SPREAD):
    """The marginal density of some observations, jointly with each partition of them."""
    laws = (
        stats.multivariate_normal(cov=np.eye(len(y)) + spread**2 * (row == row[:, None]))
        for row in partitions(len(y))
    )
    return prior_law(None, len(y)) * [law.pdf(y) for law in laws]


def fit(sample, spread=lambda: SPREAD, draws=3000, **options):
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(0, spread())}
        pap.PitmanYorMixture(
            "z",
            simulate,
            base,
            Y,
            strength=STRENGTH,
            discount=DISCOUNT,
            **({"logp": logp} | options),
        )
        return model, sample(model, draws, tune=300, step=pap.MarginalStep(sweeps=3))


def pointwise(model, trace):
    with pytest.warns(UserWarning, match="leaves out a constant"):
        pm.compute_log_likelihood(trace, model=model, progressbar=False)
    assert trace.log_likelihood["z_observed"].dims == ("chain", "draw", "z_obs")
    result = az.loo(trace, pointwise=True)
    assert result.pareto_k.max() < 0.7
    return np.asarray(result.elpd_i if hasattr(result, "elpd_i") else result.loo_i)


def refits(evidence):
    return np.log([evidence(Y) / evidence(np.delete(Y, row)) for row in range(len(Y))])


@pytest.fixture(scope="module")
def fitted(sample):
    return fit(sample)


def test_loo_is_what_refits_without_each_observation_give(fitted):
    found = pointwise(*fitted)
    np.testing.assert_allclose(found, refits(lambda y: evidence(y).sum()), atol=0.04)
    assert np.abs(found - refits(lambda y: evidence(y, 1.5).sum())).max() > 0.3


@pytest.mark.slow
def test_so_it_is_under_a_random_base(sample):
    found = pointwise(*fit(sample, lambda: pm.Uniform("spread", 1, 6), 2000))
    grid = 1 + 5 * (np.arange(20) + 0.5) / 20
    known = refits(lambda y: sum(evidence(y, spread).sum() for spread in grid))
    np.testing.assert_allclose(found, known, atol=0.06)


def test_without_a_density_it_is_nan_and_says_so(build, sample):
    with build() as model:
        trace = sample(model, 5, abc_partition={"epsilon": 1.0})
        with pytest.warns(UserWarning, match="not available, since the mixture has no logp"):
            pm.compute_log_likelihood(trace, progressbar=False)
    assert np.isnan(trace.log_likelihood["cluster_observed"]).all()


def test_predict_is_exact_even_far_out(fitted):
    (model, trace), new, estimate = (
        fitted,
        np.array([-9.0, -1, 0.3, 2.5, 4, 12]),
        np.array([0, 1, 0, 1, 2]),
    )
    law = evidence(Y)
    draws = np.random.default_rng(0).choice(partitions(5), 2000, p=law / law.sum())
    known = exact.predict(
        Y, exact.level_marginal, (SPREAD**2,), draws, estimate, new, STRENGTH, DISCOUNT
    )
    np.testing.assert_allclose(pap.predict(trace, new, estimate, model=model), known, atol=0.025)
