"""The user's functions get the arguments that were meant."""

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

QUIET = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


def test_size_is_the_shape_though_a_batch_of_one_would_run():
    def simulate(rng, memory, size):
        series = rng.standard_normal(size)
        for time in range(1, len(series)):
            series[time] += memory * series[time - 1]
        return series

    with pm.Model() as model:
        y = np.random.default_rng(0).normal(size=(50, 40))
        pap.PitmanYorMixture("z", simulate, {"memory": pm.Uniform.dist(0.79, 0.81)}, y)
    made = pm.draw(model["z_observed"], random_seed=0)
    assert np.corrcoef(made[:, 1:].ravel(), made[:, :-1].ravel())[0, 1] > 0.7


@pytest.mark.parametrize(
    ("simulate", "shape"),
    [
        (lambda rng, mu: rng.normal(mu, 0.2)[:, None] + rng.standard_normal(20), (20,)),
        (lambda rng, mu: rng.normal(mu, 50)[:, None] + rng.standard_normal(20), (20,)),
        (lambda rng, mu: rng.normal(mu, 1) + rng.normal(), ()),
    ],
)
def test_a_batch_that_shares_some_noise_is_refused(simulate, shape):
    y = np.random.default_rng(0).normal(size=(5, *shape))
    with pm.Model(), pytest.raises(ValueError, match="share some of their noise"):
        pap.PitmanYorMixture("z", simulate, {"mu": pm.Normal.dist()}, y, batched=True)


def test_logp_is_not_called_where_the_base_has_no_mass():
    seen = []

    def logp(y, u):
        seen.append(np.abs(u).max())
        variance = np.exp(2 * u).sum()
        return -0.5 * (y @ y / variance + len(y) * np.log(variance))

    def simulate(rng, u):
        return rng.normal(0, np.exp(2 * u).sum() ** 0.5, 60)

    with pm.Model():
        y = np.random.default_rng(0).normal(size=(30, 60))
        pap.PitmanYorMixture(
            "z", simulate, {"u": pm.Normal.dist(shape=2)}, y, logp=logp, vary=False
        )
        pm.sample(100, tune=100, step=pap.MarginalStep(), **QUIET)
    assert 5 < max(seen) < 40


def test_data_can_still_pull_a_posterior_far_out_of_the_base():
    with pm.Model():
        base, logp = {"mu": pm.Normal.dist()}, lambda y, mu: -0.5 * (y - mu) ** 2
        pap.PitmanYorMixture("z", lambda rng, mu: rng.normal(mu), base, [200.0] * 3, logp=logp)
        idata = pm.sample(200, tune=100, step=pap.MarginalStep(), **QUIET)
    assert idata["posterior"]["z_mu"].mean() == pytest.approx(150, abs=0.3)
