"""`recovery` passes a right sampler, and fails wrong ones."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._runs import recovery as module

SHORT = {"draws": 100, "tune": 30, "progressbar": False}


def logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


def overconfident(y, mu, sigma):
    return 8 * (-0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma))


@pytest.fixture(scope="module")
def exact_run(build, sample):
    model = build(logp=logp)
    return model, sample(model, 200, step=pap.MarginalStep(model=model))


@pytest.mark.slow
def test_an_exact_sampler_passes_and_says_first_what_it_costs(exact_run, caplog, y):
    model, trace = exact_run
    with caplog.at_level("INFO", "pymc"):
        report = pap.recovery(trace, 10, model=model, **SHORT | {"progressbar": True})
    assert caplog.messages[0].startswith("Recovery will simulate 10 data sets of 20 observations")
    assert report.ok
    assert "do not prove calibration" in " ".join(str(report).split())
    assert report.datasets["adjusted_rand_index"].median() > 0.6
    assert list(report.parameters.index) == ["sigma", "mu"]
    assert [ax.has_data() for ax in pap.plot_recovery(report)] == [True] * 4
    plt.close("all")
    np.testing.assert_array_equal(model.rvs_to_values[model["cluster_observed"]].data, y)


@pytest.mark.slow
def test_a_loose_epsilon_fails(build, sample):
    trace = sample(model := build(), 100, abc_partition={"epsilon": 50.0})
    report = pap.recovery(trace, 10, model=model, **SHORT)
    assert "pairs" in report.problems
    assert "information" in report.cautions


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "is_good"), [(3.0, False), (0.25, True)])
def test_a_chosen_epsilon_is_set_against_the_default(build, epsilon, is_good):
    step = partial(pap.ABCPartitionStep, epsilon=epsilon, sweeps=10)
    base = {
        "mu": pm.Normal.dist(0, 5),
        "sigma": pm.LogNormal.dist(-1, 0.3),
    }  # Distinct clusters.
    report = pap.recovery(None, 12, model=build(base=base), step=step, **SHORT)
    assert report.checks["epsilon"].ok == is_good


@pytest.mark.slow
def test_from_the_prior_a_wrong_density_fails(build):
    report = pap.recovery(None, 8, model=build(logp=overconfident), step=pap.MarginalStep, **SHORT)
    assert "from the prior" in str(report)
    assert "coverage" in report.problems


@pytest.mark.slow
def test_a_planned_study_learns_one_kernel_and_simulates_its_outcomes(build, monkeypatch):
    model, kernels = build(observed=np.zeros(12)), []
    with model:
        pm.Normal("outcome", model["cluster_mu"], 0.05, observed=np.zeros(12))
    learn = module.learn_kernel
    monkeypatch.setattr(module, "learn_kernel", lambda **own: kernels.append(1) or learn(**own))
    report = pap.recovery(
        None, 3, model=model, step=partial(pap.LearnedStep, simulations=2000), **SHORT
    )
    assert len(kernels) == 1
    assert report.parameters.loc["mu", "width"] < 0.1  # Only the outcome could say so much.
    assert report.parameters.loc["mu", "coverage"] > 0.5


def test_an_executor_changes_nothing_and_ctrl_c_keeps_the_fits(exact_run, monkeypatch):
    (model, trace), fit, calls = exact_run, module._fit, iter(range(9))
    with ThreadPoolExecutor(2) as executor:
        whole = pap.recovery(trace, 3, model=model, executor=executor, **SHORT)

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return fit(*arguments)

    monkeypatch.setattr(module, "_fit", interrupted)
    with pytest.warns(UserWarning, match="2 of 3 data sets"):
        part = pap.recovery(trace, 3, model=model, **SHORT)
    pd.testing.assert_frame_equal(part.estimates, whole.estimates.query("dataset < 2"))


def test_bad_arguments_are_refused(exact_run):
    model, trace = exact_run
    with pytest.raises(ValueError, match="n_datasets"):
        pap.recovery(trace, 1, model=model)
    with pytest.raises(TypeError, match="step must be a step's class"):
        pap.recovery(model=model, step="gibbs")
    with pytest.raises(TypeError, match="needs the simulator"):
        pap.recovery(trace)
    with pytest.raises(TypeError, match=r"what recovery\(\) returned"):
        pap.plot_recovery(trace)
