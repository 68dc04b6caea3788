"""Spending few simulations, and saying how long they will take."""

import logging
import time

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap


class Counted:
    calls = 0

    def __call__(self, rng, mu, sigma):
        self.calls += 1
        return rng.normal(mu, sigma)


@pytest.mark.parametrize("budget", [40_000, 300_000])
def test_a_budget_is_kept_and_used(build, y, budget):
    model = build(simulator=(simulator := Counted()))
    simulator.calls = 0
    trace = pap.sample(max_simulations=budget, model=model, random_seed=0, progressbar=False)
    # 7 time the simulator and 3 describe it in the trace; 32 record it, and as many check it
    # before each of two chains.
    assert 0.9 * budget < simulator.calls <= budget + 7 + 3 + 3 * 32
    assert trace.posterior.sizes["chain"] == 2
    assert 20 * trace.sample_stats["cluster_n_simulations"].sum() > 0.4 * budget
    assert trace.sample_stats["cluster_reached_epsilon"].all()
    similarities = np.asarray(pap.similarity_matrix(trace))
    assert similarities[np.ix_(y > 0, y < 0)].mean() < 0.15
    assert "effective draws per 1,000" in pap.diagnose(trace).checks["simulations"].finding


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_simulations": 500}, ValueError, r"max_simulations=500 is too few.*at least \d+,000"),
        ({"max_simulations": 0.5}, ValueError, "max_simulations must be an integer"),
        ({"max_simulations": 1e6, "abc_partition": {"method": "urn"}}, ValueError, "max_trials"),
        ({"max_simulations": 1e6, "step": []}, TypeError, "does not go with step"),
        ({"callback": print}, TypeError, "does not take callback"),
        ({"cores": 0}, ValueError, "cores must be an integer >= 1, got 0"),
        ({"cores": 2, "executor": object()}, TypeError, "cores=2 does not go with an executor"),
        ({"max_seconds": np.nan}, ValueError, "max_seconds must be a number > 0, got nan"),
        ({"max_seconds": "60"}, ValueError, "max_seconds must be a number > 0, got '60'"),
        ({"initvals": [{}]}, ValueError, "each of 4 chains"),
    ],
)
def test_bad_options(build, options, error, message):
    with build(), pytest.raises(error, match=message):
        pap.sample(**options)


@pytest.mark.slow
def test_a_parameter_that_the_simulator_does_not_read_costs_no_simulation(build, sample):
    def simulations(n_unread):
        base = {"mu": pm.Normal.dist(0, 3), "unread": pm.Normal.dist(shape=n_unread)}
        model = build(simulator=lambda rng, mu: rng.normal(mu, 0.6), base=base)
        trace = sample(model, 100, abc_partition={"epsilon": 0.4})
        return trace.sample_stats["cluster_n_simulations"].mean()

    # The second makes nine times as many walks.
    assert simulations(20) < 1.2 * simulations(1)


def test_a_slow_simulator_gets_a_forecast(build, caplog):
    def slow(rng, mu, sigma):
        time.sleep(0.02)
        return rng.normal(mu, sigma)

    with caplog.at_level(logging.INFO, "pymc"):
        pap.ABCPartitionStep(epsilon=1.0, model=build())
        assert "Expect" not in caplog.text
        pap.ABCPartitionStep(epsilon=1.0, model=build(simulator=slow))
    assert "hours for each chain" in caplog.text
