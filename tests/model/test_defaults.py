"""Which step plain `pm.sample()` takes, and when members vary."""

import logging

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.sampling.mcmc import assign_step_methods

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import find_mixture
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition.distances import Custom, Euclidean, Features, Series

ABC, LEARNED, EXACT = pap.ABCPartitionStep, pap.LearnedStep, pap.MarginalStep


def simulate(rng, mu, size):
    return mu + rng.standard_normal(size)


def logp(y, mu):
    return -0.5 * np.sum((y - mu) ** 2)


def word(rng, mu):
    return "a" * rng.poisson(3 + mu**2)


def data(*shape):
    return np.random.default_rng(0).normal(size=(12, *shape))


def model_of(observed, simulator=simulate, base=None, **options):
    with pm.Model() as model:
        base = base or {"mu": pm.Normal.dist(0, 2)}
        pap.PitmanYorMixture("c", simulator, base, observed, **options)
    return model


def with_gaps(n_present):
    return np.where(np.arange(9) < n_present, data(9), np.nan)


WORDS = ["a" * count for count in range(1, 9)]
LONG = pd.DataFrame({"id": np.arange(24) // 2, "y": data(2).ravel()})
CASES = {
    "a number": (lambda: model_of(data()), ABC, []),
    "two numbers": (lambda: model_of(data(2)), ABC, []),
    "three numbers": (lambda: model_of(data(3)), LEARNED, []),
    "four numbers": (lambda: model_of(data(4)), LEARNED, []),
    "five numbers": (lambda: model_of(data(5)), LEARNED, ["mu"]),
    "a density": (lambda: model_of(data(), logp=logp), EXACT, []),
    "a class": (lambda: model_of(data(), pm.Normal), EXACT, []),
    "a series with a density": (lambda: model_of(data(20), logp=logp), EXACT, ["mu"]),
    "a distance": (lambda: model_of(data(20), distance=Series()), ABC, []),
    "a distance and a density": (
        lambda: model_of(data(), logp=logp, distance=Euclidean()),
        ABC,
        [],
    ),
    "a distance and vary": (
        lambda: model_of(data(20), distance=Series(), vary=True),
        LEARNED,
        ["mu"],
    ),
    "features": (lambda: model_of(data(20), distance=Features(np.mean)), LEARNED, ["mu"]),
    "features of a number": (lambda: model_of(data(), distance=Features(np.mean)), ABC, []),
    "vary=False": (lambda: model_of(data(20), vary=False), LEARNED, []),
    "a number that varies": (lambda: model_of(data(), vary=True), LEARNED, ["mu"]),
    "a covariate": (lambda: model_of(data(), covariates={"x": data()}), LEARNED, []),
    "a groupby": (lambda: model_of(LONG.groupby("id")["y"]), LEARNED, []),
    "few values left": (lambda: model_of(with_gaps(4), allow_missing=True), LEARNED, []),
    "enough values left": (lambda: model_of(with_gaps(5), allow_missing=True), LEARNED, ["mu"]),
    "as many coordinates": (
        lambda: model_of(data(6), base={"mu": pm.Normal.dist(shape=6)}),
        LEARNED,
        [],
    ),
    "a simplex has one fewer": (
        lambda: model_of(data(6), base={"mu": pm.Dirichlet.dist(np.ones(6))}),
        LEARNED,
        ["mu"],
    ),
    "nothing continuous": (lambda: model_of(data(9), base={"mu": pm.Poisson.dist(2)}), LEARNED, []),
    "an angle beside a level": (
        lambda: model_of(
            data(9),
            lambda rng, mu, angle: rng.normal(mu + np.cos(angle), 1, 9),
            {"angle": pm.VonMises.dist(0, 1), "mu": pm.Normal.dist()},
        ),
        LEARNED,
        ["mu"],
    ),
    "objects": (lambda: model_of(WORDS, word, distance=Features(len)), LEARNED, ["mu"]),
    "objects with a cost": (
        lambda: model_of(WORDS, word, distance=Custom(lambda a, b: abs(len(a) - len(b)))),
        ABC,
        [],
    ),
    "a simulator's own distance": (
        lambda: model_of(
            np.zeros((4, 5, 5)), pap.simulators.ergm(5, ["edges"]), {"theta": pm.Normal.dist()}
        ),
        LEARNED,
        ["theta"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_rules(case):
    build, step, varying = CASES[case]
    random_effects = find_mixture(model := build(), None).random_effects
    assert list(assign_step_methods(model)[1]) == [step]
    assert list(random_effects.axes if random_effects else []) == varying


def simulate_series(rng, memory):
    series = rng.standard_normal(50)
    for time in range(1, 50):
        series[time] = memory * series[time - 1] + np.sqrt(1 - memory**2) * series[time]
    return series


def series_logp(y, memory):
    rest = 1 - memory**2
    return -0.5 * ((y[1:] - memory * y[:-1]) ** 2).sum() / rest - 24.5 * np.log(rest)


@pytest.fixture(scope="module")
def series():
    rng = np.random.default_rng(0)
    y = np.array([simulate_series(rng, memory) for memory in [0.6, -0.6] * 10])
    return model_of(y, simulate_series, {"memory": pm.Uniform.dist(-0.9, 0.9)}, logp=series_logp)


def test_series_get_their_memories_and_the_first_line_says_how(series, sample, caplog):
    with caplog.at_level(logging.INFO, "pymc"):
        idata = sample(series, 200, tune=100)
    memories = pap.summary(idata, [0, 1] * 10)["memory_mean"]
    np.testing.assert_allclose(memories, [0.6, -0.6], atol=0.08)
    assert caplog.messages[0].startswith("c: MarginalStep, with members who vary in memory.")
    assert "step=pap.ABCPartitionStep()" in caplog.messages[0]
    assert "vary=False" in caplog.messages[0]
    with pytest.raises(ValueError, match=r"step=pap\.ABCPartitionStep\(\)"):
        pap.plot_epsilon(idata)


@pytest.mark.parametrize("run", [pm.sample, pap.sample])
@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "gibbs"),
        ({"marginal": {"sweeps": 1}}, "gibbs"),
        ({"abc_partition": {"epsilon": 1.0}}, "abc"),
        ({"learned": {"simulations": 300}}, "learned"),
    ],
)
def test_options_for_a_step_ask_for_it(run, options, method):
    short = {"tune": 5, "chains": 1, "progressbar": False, "compute_convergence_checks": False}
    idata = run(5, model=model_of(data(), logp=logp), random_seed=0, **short, **options)
    assert read_trace(idata, None).method == method


@pytest.mark.parametrize(
    "make_step",
    [lambda: pap.ABCPartitionStep(method="urn"), lambda: pap.MarginalStep(auxiliary=2)],
    ids=["the paper's", "Neal's"],
)
def test_a_sampler_that_cannot_take_the_default_says_what_to_pass(series, make_step):
    with series, pytest.raises(NotImplementedError, match="vary=False"):
        make_step()


@pytest.mark.parametrize("name", ["population", "correlation", "spread_mu"])
def test_so_does_a_name_that_variation_needs(name):
    base = {"mu": pm.Normal.dist(), name: pm.Normal.dist()}
    with pytest.raises(ValueError, match="vary=False"):
        model_of(data(9), base=base)
    assert f"c_{name}" in model_of(data(9), base=base, vary=False).named_vars
