"""Starting from a given partition, and going on from a trace."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import (
    AGREES,
    PROBLEMS,
    discrepancy,
    features,
    normal_base,
    rejection_features,
    simulate_normal,
)

import pymc_abc_partition as pap
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.gibbs.chain import GibbsChain

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}
STEPS = {
    "exact": lambda: pap.ABCPartitionStep(epsilon=1.0),
    "paired": lambda: pap.ABCPartitionStep(epsilon=1.5, solver="paired"),
    "marginal": pap.MarginalStep,
}


def logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


def stand_still(monkeypatch):
    for chain in (Chain, GibbsChain):
        monkeypatch.setattr(chain, "run", lambda *arguments: None)


@pytest.mark.parametrize("name", STEPS)
def test_chains_start_from_the_given_partitions(build, sample, y, name, monkeypatch):
    given = [np.where(y > 0, 1000, -7), np.zeros(20, int), np.digitize(y, [0, 2])]
    with build(logp=logp) as model:
        step = STEPS[name]()
    stand_still(monkeypatch)
    initvals = [{"cluster": labels} for labels in given]
    trace = sample(model, 1, tune=0, chains=3, step=step, initvals=initvals)
    for found, labels in zip(trace.posterior["cluster"].values[:, 0], given, strict=True):
        np.testing.assert_array_equal(found, pd.factorize(labels)[0])


@pytest.mark.parametrize(
    ("initvals", "error", "message"),
    [
        ({"cluster": np.zeros(3, int)}, ValueError, "each of the 20 observations"),
        ({"cluster_mu": np.ones(20)}, NotImplementedError, "'cluster_mu' was set by initvals"),
    ],
)
def test_bad_starts(build, sample, initvals, error, message):
    with pytest.raises(error, match=message):
        sample(build(), initvals=initvals)


@pytest.mark.parametrize("name", STEPS)
def test_a_saved_run_goes_on_where_it_stopped(build, sample, name, monkeypatch, tmp_path):
    with build(logp=logp) as model:
        sample(model, chains=2, step=STEPS[name]()).to_netcdf(tmp_path / "trace.nc")
    stand_still(monkeypatch)
    trace = pap.resume(az.from_netcdf(tmp_path / "trace.nc"), 3, model=build(logp=logp), **QUIET)
    assert list(trace.posterior["draw"].values) == list(range(33))
    kept = ["scale", "sweeps"] + ["seed", "epsilon", "distance", "paired"] * (name != "marginal")
    for variable in (
        *trace.posterior.data_vars.values(),
        *(trace.sample_stats[f"cluster_{key}"] for key in kept),
    ):
        np.testing.assert_allclose(variable[:, 32], variable[:, 29], 1e-12, err_msg=variable.name)


def test_resumed_draws_follow_the_target(sample):
    problem = PROBLEMS["1d"]
    with problem.model() as model:
        first = sample(model, 1, tune=200, abc_partition={"epsilon": problem.epsilon, "sweeps": 12})
        posterior = pap.resume(first, 4000, **QUIET).posterior
    found = features(
        posterior["z"].values[0], [posterior[v].values[0] for v in ("z_sigma", "z_mu")]
    )
    assert discrepancy(found, rejection_features(problem)) < AGREES


@pytest.mark.slow
def test_nuts_goes_on_untuned_beside_two_mixtures(sample, y):
    with pm.Model() as model:
        pm.Normal("scales", 0, [1e-3, 1e3])
        strength = pm.Gamma("strength", 2, 2)
        for name in ("first", "second"):
            pap.PitmanYorMixture(name, simulate_normal, normal_base(), y[:6], strength=strength)
        first = sample(model, 200, tune=300, abc_partition={"epsilon": 0.5, "sweeps": 2})
        more = pap.resume(first, 400, **QUIET).isel(draw=slice(200, None), missing_dims="ignore")
        with pytest.raises(TypeError, match="takes tune from the trace"):
            pap.resume(first, tune=10)
    np.testing.assert_allclose(more.posterior["scales"].std(("chain", "draw")), [1e-3, 1e3], 0.25)
    assert more.sample_stats["acceptance_rate"].mean() > 0.6
    assert more.sample_stats["n_steps"].mean() < 10


def test_another_simulator_cannot_resume(build, sample):
    trace, other = (
        sample(build()),
        build(simulator=lambda rng, mu, sigma: rng.normal(mu + 3, sigma)),
    )
    with pytest.raises(ValueError, match="and the trace differ in simulator"):
        pap.resume(trace, 5, model=other, **QUIET)
