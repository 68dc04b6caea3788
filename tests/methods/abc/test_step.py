"""The step's options, seeds and chains."""

import logging
import signal

import numpy as np
import pymc as pm
import pytest
from laws import simulate_normal
from repeats import assert_same, in_python

import pymc_abc_partition as pap
from pymc_abc_partition._methods.abc import setup


def pair(rng, mu, sigma):
    return rng.normal(mu, sigma, 2)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [simulate_normal, in_python, pair])
def test_one_seed_gives_one_trace_however_it_is_run(build, sample, y, simulator):
    model = build(simulator=simulator, observed=y.reshape(-1, 2) if simulator is pair else y)
    alone = sample(model, chains=2)
    assert_same(alone, sample(model, chains=2, cores=2))
    if simulator is not pair:  # Spawning is slow, and what travels differs only by the simulator.
        assert_same(alone, sample(model, chains=2, cores=2, mp_ctx="spawn"))
    assert (alone.posterior["cluster_mu"][0] != alone.posterior["cluster_mu"][1]).all()


def test_no_state_leaks_between_chains_or_runs(build, sample):
    model = build()
    step = pap.ABCPartitionStep([model["cluster"]], model=model)
    first = sample(model, chains=2, step=step)
    other = sample(model, chains=2, step=step, random_seed=2)
    assert_same(first, sample(model, chains=2, cores=2, step=step))
    # The second chain is the same after a first chain of another length.
    longer = sample(model, 60, chains=2, step=step)
    assert_same(first, longer.isel(draw=slice(30), missing_dims="ignore"))
    assert (first.posterior["cluster_mu"] != other.posterior["cluster_mu"]).all()
    assert (first.sample_stats["cluster_epsilon"] == other.sample_stats["cluster_epsilon"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": -1}, "epsilon must be.*got -1"),
        ({"epsilon": np.nan}, "epsilon must be"),
        ({"epsilon": "tight"}, "epsilon must be.*got 'tight'"),
        ({"q": 0.5}, "q must be.*got 0.5"),
        ({"method": "global"}, "method must be"),
        ({"solver": "fast"}, "solver must be"),
        ({"solver": "sinkhorn"}, "solver='sinkhorn' does not go with method=.local.: it solves"),
        ({"epsilon": pap.AdaptiveThreshold()}, "AdaptiveThreshold does not go with"),
        ({"max_trials": 5}, "max_trials=5 does not go with"),
        ({"method": "urn", "sweeps": 5}, "sweeps=5 does not go with method='urn'"),
        ({"sweeps": 0}, "sweeps must be"),
        ({"vars": ["cluster"]}, "not a mixture's variable"),
    ],
)
def test_bad_options(build, options, message):
    with build(), pytest.raises(ValueError, match=message):
        pap.ABCPartitionStep(**options)


def test_a_model_without_a_mixture():
    with pm.Model():
        pm.Normal("x")
        with pytest.raises(ValueError, match="no mixture"):
            pap.ABCPartitionStep()


def test_an_unreachable_epsilon_ends_with_the_smallest_distance(build, sample):
    # No point lies above 1, so the distance is at least 1.
    base = {"top": pm.Uniform.dist(0, 1)}
    model = build(simulator=lambda rng, top: top * rng.random(), base=base, observed=[2.0, 2.0])
    with pytest.raises(RuntimeError, match=r"epsilon = 0.5 .*smallest distance seen was 1\.0"):
        sample(model, abc_partition={"epsilon": 0.5})


def test_a_chain_that_misses_the_automatic_epsilon_says_so(build, sample, monkeypatch, caplog):
    choose = setup.choose_settings
    monkeypatch.setattr(
        setup, "choose_settings", lambda target, _, *rest: choose(target, 1e-9, *rest)
    )
    with caplog.at_level(logging.WARNING, "pymc"):
        stats = sample(build(), chains=2, cores=2).sample_stats
    assert caplog.text.count("did not reach epsilon = 1e-09") == 2
    assert not stats["cluster_reached_epsilon"].any()
    assert (stats["cluster_distance"] <= stats["cluster_epsilon"] * (1 + 1e-9)).all()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize("simulator", [simulate_normal, in_python])
def test_ctrl_c_within_a_draw_keeps_the_draws_so_far(build, sample, simulator):
    model = build(simulator=simulator)
    step = pap.ABCPartitionStep(epsilon=0.5, model=model)

    def make_the_next_draw_endless(trace, draw):
        if len(trace) == 30 + 7:
            step._setups[0].n_sweeps = 10**12
            signal.setitimer(signal.ITIMER_REAL, 0.1)

    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        trace = sample(model, step=step, callback=make_the_next_draw_endless)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert trace.posterior.sizes["draw"] == 7
