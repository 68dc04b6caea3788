"""Simulators of every kind, and what happens when they misbehave."""

import functools
import logging
import random
import traceback

import numba
import numpy as np
import pymc as pm
import pytest
import scipy.stats
from laws import simulate_normal


def through_scipy(rng, mu, sigma):
    return scipy.stats.norm.rvs(mu, sigma, random_state=rng)


def keyword_only(rng, *, sigma, mu, unused=None):
    return np.array([rng.normal(mu, sigma)])


SAME_AS_NORMAL = {
    "scipy": through_scipy,
    "jitted": numba.njit(simulate_normal),
    "keywords": keyword_only,
    "any keywords": lambda rng, **values: rng.normal(values["mu"], values["sigma"]),
    "partial": functools.partial(lambda rng, mu, sigma, c: rng.normal(mu, c * sigma), c=1),
}
FIXED = {"tune": 6, "abc_partition": {"epsilon": 0.6, "sweeps": 3}}


@pytest.fixture(scope="module")
def compiled_trace(build, sample):
    return sample(build(), **FIXED)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME_AS_NORMAL)
def test_every_form_of_one_simulator_gives_one_trace(build, sample, compiled_trace, name):
    trace = sample(build(simulator=SAME_AS_NORMAL[name]), **FIXED)
    for variable in ("cluster", "cluster_mu"):
        np.testing.assert_allclose(trace.posterior[variable], compiled_trace.posterior[variable])


@pytest.mark.parametrize(("simulator", "notes"), [(simulate_normal, 0), (through_scipy, 1)])
def test_one_note_says_that_a_simulator_runs_in_python(build, sample, caplog, simulator, notes):
    with caplog.at_level(logging.INFO, logger="pymc"):
        sample(build(simulator=simulator), chains=2, **FIXED)
    assert caplog.text.count("runs in Python") == notes


@pytest.mark.slow
def test_a_simulator_cannot_alter_an_atom(build, sample):
    def simulate(rng, mu):
        mu += rng.normal(0, 0.1, 2)
        return mu - 100

    base = {"mu": pm.Uniform.dist(99, 101, shape=2)}
    trace = sample(build(simulator=simulate, base=base, observed=np.eye(2)))
    together = trace.posterior["cluster_n_clusters"].values == 1
    values = trace.posterior["cluster_mu"].values
    assert ((values > 99) & (values < 101)).all()
    np.testing.assert_array_equal(values[together][:, 0], values[together][:, 1])


def global_numpy(rng, mu, sigma):
    return np.random.normal(mu, sigma)  # noqa: NPY002


@pytest.mark.parametrize(
    ("simulator", "error", "message"),
    [
        (3, TypeError, "simulator must be a function.*got 3"),
        (lambda mu, sigma: mu, TypeError, "must take the generator rng first"),
        (lambda rng, mu, tau: mu, ValueError, "needs the argument 'tau', which base lacks"),
        (lambda rng, mu: rng.normal(mu, size=3), ValueError, r"shape \(3,\).*has shape \(\)"),
        (lambda rng, mu: None, TypeError, "returned None for mu="),
        (lambda rng, mu: "1.5", TypeError, "real number"),
        (lambda rng, mu: mu, ValueError, "ignores rng"),
        (global_numpy, ValueError, "Global randomness"),
        (lambda rng, mu: rng.normal(mu) + random.random(), ValueError, "Global randomness"),
        (lambda rng, mu: scipy.stats.norm.rvs(mu), ValueError, "Global randomness"),
        (lambda rng, mu: rng.normal() + rng.spawn(1)[0].normal(), ValueError, "one state of rng"),
        (lambda rng, mu: rng.normal(0, mu), RuntimeError, "raised ValueError.*for mu=-"),
    ],
)
def test_bad_simulator_is_refused_when_the_model_is_built(build, simulator, error, message):
    with pytest.raises(error, match=message):
        build(simulator=simulator)


def test_a_number_is_not_broadcast_to_a_vector(build):
    with pytest.raises(ValueError, match=r"returned shape \(\).*has shape \(2,\)"):
        build(observed=np.eye(2))


def in_python(simulator):
    return lambda rng, **values: simulator(rng, **values)


def fails_for_large_mu(rng, mu, sigma):
    if mu > 2.5:
        return np.nan if rng.random() < 0.5 else np.inf
    return rng.normal(mu, sigma)


@pytest.mark.parametrize("simulator", [fails_for_large_mu, in_python(fails_for_large_mu)])
def test_failed_simulations_are_rejected_and_counted(build, sample, simulator):
    trace = sample(build(simulator=simulator), abc_partition={"epsilon": np.inf})
    stats = trace.sample_stats
    assert trace.posterior["cluster_mu"].max() <= 2.5
    assert np.isfinite(stats["cluster_distance"]).all()
    assert 0 < stats["cluster_n_failed_simulations"].sum() < stats["cluster_n_simulations"].sum()


def test_a_simulator_that_always_fails_stops_the_run(build, sample):
    with pytest.raises(RuntimeError, match="simulations from base returned NaN or infinity"):
        sample(build(simulator=lambda rng, mu: rng.normal(mu) * np.nan))


def seldom_raises(rng, mu, sigma):
    if rng.random() < 2e-5:
        raise ArithmeticError("out of luck")
    return rng.normal(mu, sigma)


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("simulator", [seldom_raises, in_python(seldom_raises)])
def test_an_exception_stops_the_run_with_traceback_and_parameters(build, sample, simulator, cores):
    model = build(simulator=simulator)
    with pytest.raises(Exception, match=r"out of luck\) for .*mu=-?\d") as caught:
        sample(model, 5000, chains=2, cores=cores, abc_partition={"epsilon": 1.0})
    assert 'raise ArithmeticError("out of luck")' in "".join(
        traceback.format_exception(caught.value)
    )


@pytest.mark.slow
def test_a_shape_that_changes_during_the_run_is_an_error(build, sample):
    def simulate(rng, mu):
        return mu + rng.normal(0, 1, 3 if rng.random() < 2e-5 else 2)

    with pytest.raises(ValueError, match=r"returned shape \(3,\) for mu="):
        sample(build(simulator=simulate, observed=np.eye(2)), 5000)
