"""PyMC's functions give the right answer for a mixture, or say what to use."""

import subprocess
import sys
import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest
from laws import normal_base, simulate_normal
from pymc.model.fgraph import clone_model
from pymc.sampling.forward import vectorize_over_posterior
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._model.variables import mixture_of

QUIET = {"var_names": ["z_observed"], "random_seed": 0, "progressbar": False}


@pytest.fixture(scope="module")
def fitted(y, sample):
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.HalfNormal.dist(1)}
        pap.PitmanYorMixture("z", simulate_normal, base, pm.Data("y", y))
    trace = sample(model, abc_partition={"epsilon": 0.5, "sweeps": 3})
    posterior = trace["posterior"]
    return model, trace, getattr(posterior, "to_dataset", lambda: posterior)()


@pytest.mark.filterwarnings("ignore:The following trace variables were implicitly frozen")
def test_the_posterior_alone_predicts_as_the_whole_trace_does(fitted):
    model, *traces = fitted
    whole, alone = (pm.sample_posterior_predictive(trace, model, **QUIET) for trace in traces)
    assert whole.posterior_predictive["z_observed"].equals(alone.posterior_predictive["z_observed"])


@pytest.mark.parametrize("rows", [7, 20])
def test_old_labels_are_not_passed_off_as_those_of_new_rows(fitted, y, rows):
    model, trace, _ = fitted
    pm.set_data({"y": np.full(rows, 3.0)}, model)
    try:
        with pytest.raises(ValueError, match=r"pap\.predict"):
            pm.sample_posterior_predictive(trace, model, predictions=True, **QUIET)
    finally:
        pm.set_data({"y": y}, model)


def test_a_copy_with_other_rows_is_refused(fitted, y):
    pm.set_data({"y": y[:3]}, copy := clone_model(fitted[0]))
    with pytest.raises(NotImplementedError, match="3 rows in this copy"):
        pm.sample_prior_predictive(2, copy)


@pytest.mark.slow
def test_a_setting_can_be_fixed_in_a_copy_and_nothing_warns(build):
    with warnings.catch_warnings(record=True) as caught:
        copy = pm.do(build(), {"cluster_strength": 1e9})
        prior = pm.sample_prior_predictive(3, copy, random_seed=0).prior
    assert (prior["cluster_n_clusters"] == 20).all()
    assert not [item for item in caught if "object mode" in str(item.message)]


def test_the_log_prior_counts_each_cluster_once(fitted):
    model, trace, posterior = fitted
    found = pm.stats.compute_log_prior(
        trace, model=model, extend_inferencedata=False, progressbar=False
    )
    last = posterior.isel(chain=0, draw=-1)
    expected = stats.norm(0, 5).logpdf(np.unique(last["z_mu"])).sum()
    assert found["z_mu"][0, -1] == pytest.approx(expected)
    expected = pap.priors.PitmanYor(1, 0.2).log_probability(np.bincount(last["z"]))
    assert found["z"][0, -1] == pytest.approx(expected)


def test_the_data_have_no_logp(fitted, y):
    with pytest.raises(RuntimeError, match="compute_log_likelihood"):
        pm.logp(fitted[0]["z_observed"], y)


def test_draws_are_vectorised_over_the_posterior(fitted):
    model, _, posterior = fitted
    inputs = [model["z_mu"], model["z_sigma"]]
    (graph,) = vectorize_over_posterior([model["z_observed"]], posterior, inputs)
    noise = (pm.draw(graph, random_seed=0) - posterior["z_mu"]) / posterior["z_sigma"]
    assert stats.kstest(noise.values.ravel(), "norm").pvalue > 1e-3
    (graph,) = vectorize_over_posterior([model["z_mu"]], posterior, [])
    assert len(np.unique(pm.draw(graph, random_seed=0)[0, :, 0])) == 30
    with pytest.raises(NotImplementedError, match="one draw at a time"):
        pm.logp(model["z"], posterior["z"].values[0])


@pytest.mark.slow
def test_single_precision(build, sample, y):
    with pytensor.config.change_flags(floatX="float32"):
        trace = sample(build(), abc_partition={"epsilon": 0.5, "sweeps": 3})
    assert np.corrcoef(trace.posterior["cluster_mu"].mean(("chain", "draw")), y)[0, 1] > 0.9


def test_an_entry_of_base_that_nothing_uses_is_pointed_out(y):
    with pm.Model() as model:
        base = normal_base() | {"effect": pm.Normal.dist(spread := pm.Normal.dist()), "s": spread}
        pap.PitmanYorMixture("z", simulate_normal, base, y)
    with pytest.warns(UserWarning, match=r"base\['effect'\] is used by neither") as caught:
        BoundMixture(model, mixture_of(model["z"]))
    assert len(caught) == 1
    with model, warnings.catch_warnings():
        pm.Normal("outcome", model["z_effect"], observed=y)
        warnings.filterwarnings("error", "base")
        BoundMixture(model, mixture_of(model["z"]))


@pytest.mark.slow
def test_pot_is_imported_only_for_its_solvers():
    code = "import sys, pymc_abc_partition; sys.exit('ot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
