"""Each check of `diagnose` fires for its own fault, and not for a sound run."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned import checks
from pymc_abc_partition._methods.learned.feature_model import assessment
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

OWN = {"fit", "observations", "simulations", "budget", "calibration", "range"}
slow = pytest.mark.slow


def problems(trace):
    return OWN & set(pap.diagnose(trace).problems)


@slow
def test_a_sound_run_passes_and_a_starved_one_does_not(series, learn, run):
    _, y, model_of, kernel = series
    assert not problems(run(model := model_of(y), kernel))
    assert "budget" in problems(run(model, learn(model, 600)))


@slow
def test_a_wrong_simulator_fails(series, learn, run):
    noise = np.random.default_rng(0).normal(size=(40, 52))
    model = series[2](noise[:, 2:] + 0.9 * noise[:, :-2])
    assert "fit" in problems(run(model, learn(model, 3000, reader=False)))
    assert "fit" in pap.diagnose(run(model, learn(model, 3000))).cautions


def simulate_positive(rng, mu):
    return rng.lognormal(mu, 0.5)


def test_observations_that_the_simulator_cannot_make_are_named(build, learn, run):
    y = pd.Series(np.random.default_rng(0).lognormal(0, 0.5, 20), list("abcdefghijklmnopqrst"))
    y[["c", "q"]] = -6.0, -4.0
    model = build(simulator=simulate_positive, base={"mu": pm.Normal.dist(0, 0.5)}, observed=y)
    check = pap.diagnose(run(model, learn(model, 2000))).checks["observations"]
    assert not check.ok
    assert set(check.finding.partition("simulation: ")[2].split(", ")) == {"c", "q"}


def test_a_kernel_for_other_data_says_that_it_never_went_there(build, kernel, run, y):
    assert not problems(run(build(), kernel))
    assert "range" in problems(run(build(observed=y + 40), kernel))


def test_a_kernel_that_misreads_fresh_simulations_fails(kernel):
    rng, parts = np.random.default_rng(0), kernel._contents
    atoms, verdicts = parts.references.atoms[:600], []
    for width in (1, 3):
        features = rng.normal(atoms[:, 1:], width * atoms[:, :1])
        ranks = assessment.posterior_ranks(rng, parts.likelihood, TrainingSet(atoms, features))
        verdicts.append(checks._calibration(parts.record._replace(ranks=ranks)).ok)
    assert verdicts == [True, False]


def test_a_small_misfit_is_a_caution(build, learn, run):
    y = np.random.default_rng(0).lognormal(0, 0.5, 25)
    model = build(simulator=simulate_positive, base={"mu": pm.Normal.dist(0, 0.5)}, observed=y)
    trace, verdicts = run(model, learn(model), 10), []
    for shift in (0.75, 1.05, 1.4):  # Chance may give 0.7 to so few observations.
        trace.constant_data["cluster_kernel_misfit"].values[0] = shift
        check = pap.diagnose(trace).checks["fit"]
        verdicts.append((check.ok, check.is_doubtful))
    assert verdicts == [(True, False), (True, True), (False, False)]
