"""The warnings with which `pm.sample` ends, on draws with a known law."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.sampling import mcmc
from pymc.stats import convergence

from pymc_abc_partition._diagnosis import parameters
from pymc_abc_partition._pymc.traces import trace_like
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws

pytestmark = pytest.mark.filterwarnings("ignore:invalid value")  # the R-hat of a constant
CODES, DIMS = np.repeat([0, 1], 10), ("chain", "draw", "cluster_obs")


@pytest.fixture(scope="module")
def models(build):
    alone, larger = build(), build()
    with larger:
        pm.Normal("other")
    return alone, larger


@pytest.fixture(scope="module")
def trace_of(gaussian):
    def trace_of(mu=0.0, other=0.0, moved=0, without=()):
        """Return independent draws, but for shifts and moved labels in the second chain."""
        noise = np.random.default_rng(0).normal(size=(3, 2, 1000))
        noise[:, 1] += np.array([mu, 0, other])[:, None]
        labels = np.tile(CODES, (2, 1000, 1))
        labels[1, :, 10 - moved : 10 + moved] = 1 - labels[1, :, 10 - moved : 10 + moved]
        posterior = {
            "cluster": (DIMS, labels),
            "cluster_mu": (DIMS, np.where(labels, noise[0, ..., None], noise[1, ..., None])),
            "cluster_n_clusters": (DIMS[:2], np.full((2, 1000), 2)),
            "cluster_entropy": (DIMS[:2], np.full((2, 1000), np.log(2))),
            "other": (DIMS[:2], noise[2]),
        }
        return trace_like(gaussian[2], {"posterior": xr.Dataset(posterior).drop_vars(without)})

    return trace_of


def messages(trace, model, module=mcmc):
    found = module.run_convergence_checks(trace, model)
    assert "at least 4 chains" in found[0].message  # PyMC's other notes stay.
    return " ".join(item.message for item in found[1:])


def test_a_slight_difference_warns_for_other_variables_but_not_for_the_mixture(trace_of, models):
    slight = trace_of(mu=0.27)
    assert "rhat" in messages(trace_of(mu=0.27, without=["cluster"]), models[0], convergence)
    assert [messages(slight, model) for model in models] == ["", ""]
    assert "rhat statistic is larger than 1.01" in messages(trace_of(other=0.3), models[1])


def test_a_mixture_that_has_not_mixed_still_warns(trace_of, models):
    assert "may not have converged. parameters" in messages(trace_of(mu=0.4), models[0])
    assert "'cluster' has not converged. parameters" in messages(trace_of(mu=2), models[1])
    assert "has not converged. chains" in messages(trace_of(moved=1), models[0])


def test_a_tiny_cluster_that_has_not_mixed_is_left_to_diagnose(trace_of, models):
    trace = trace_of()
    trace["posterior"]["cluster"].values[..., -2:] = 2
    trace["posterior"]["cluster_mu"].values[1, :, -2:] += 5
    assert messages(trace, models[0]) == ""
    assert parameters.check_clusters(read_trace(trace, None), read_draws(trace, None), "")[
        "parameters"
    ].is_doubtful


def test_without_its_labels_a_mixture_is_left_to_pymc(trace_of, models):
    assert "rhat" in messages(trace_of(mu=0.3, without=["cluster"]), models[0])


def test_pm_sample_gives_the_warning(build, monkeypatch, caplog):
    monkeypatch.setattr("pymc_abc_partition._diagnosis.mixing.MOST_R_HAT", 0)
    pm.sample(100, tune=10, chains=2, cores=1, random_seed=0, progressbar=False, model=build())
    assert "'cluster' has not converged" in caplog.text
