"""`pap.sample`: its processes, its clock, and what it says."""

import itertools
import logging
import os
import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import normal_base, simulate_normal
from repeats import assert_same

import pymc_abc_partition as pap
from pymc_abc_partition import _progress as progress
from pymc_abc_partition._mcmc import memory
from pymc_abc_partition._methods.abc import budgeted_step
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.abc.threshold import descent, pilot
from pymc_abc_partition._runs import chain
from pymc_abc_partition._runs import sample as sample_module

OPTIONS = {"epsilon": 0.6, "sweeps": 2}
SHORT = {"tune": 10, "chains": 2, "random_seed": 1, "progressbar": False}


def logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


@pytest.fixture(scope="module")
def model(build):
    return build(logp=logp)


@pytest.fixture
def clock(monkeypatch):
    """Make time pass only in sweeps, at a hundredth of a second each."""
    clock, run = SimpleNamespace(now=1.0), Chain.run
    clock.time = clock.monotonic = lambda: clock.now

    def timed(self, sweep, n_sweeps, *arguments, **options):
        clock.now += n_sweeps / 100
        return run(self, sweep, n_sweeps, *arguments, **options)

    monkeypatch.setattr(Chain, "run", timed)
    monkeypatch.setattr(budgeted_step, "simulation_seconds", lambda _: 0.0)
    for module in (sample_module, chain, progress, budgeted_step, pilot, descent):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_the_trace_depends_neither_on_cores_nor_on_ample_time(model):
    options = SHORT | {"chains": 3, "model": model, "abc_partition": OPTIONS}
    alone = pap.sample(10, **options)
    assert_same(alone, pap.sample(10, cores=2, max_seconds=1e6, **options))
    assert len(np.unique(alone.posterior["cluster_mu"][:, -1, 0])) == 3


@pytest.mark.slow
def test_other_steps_start_each_chain_afresh(y):
    with pm.Model():
        strength = pm.Gamma("strength", 2, 2)
        pm.Normal("other")
        pap.PitmanYorMixture("z", simulate_normal, normal_base(), y, strength=strength, logp=logp)
        steps = [pap.MarginalStep(sweeps=1), pm.Metropolis([strength], tune_interval=3)]
        options = SHORT | {"step": steps, "target_accept": 0.9}
        first, second = (
            pap.sample(10, **options),
            pap.sample(10, cores=2, max_seconds=1e6, **options),
        )
    assert first.sample_stats["z_method_gibbs"].all()
    for name, values in first.posterior.data_vars.items():
        np.testing.assert_array_equal(values, second.posterior[name], name)


def test_processes_keep_a_budget(model):
    options = SHORT | {"model": model, "max_simulations": 40_000}
    assert_same(pap.sample(**options), pap.sample(cores=2, **options))


def test_time_is_shared_between_pilot_tuning_and_chains(model, clock, caplog):
    options = {"model": model, "random_seed": 0, "discard_tuned_samples": False}
    with caplog.at_level(logging.INFO, "pymc"):
        trace = pap.sample(max_seconds=20, abc_partition={"sweeps": 6}, **options)
    assert 19.5 < clock.now - 1 < 21
    # The pilot has 4 seconds and each chain 8, of which it tunes for 2.
    assert trace.posterior.sizes["chain"] == 2
    assert trace.posterior.sizes["draw"] == pytest.approx(100, abs=12)
    assert trace.warmup_posterior.sizes["draw"] == pytest.approx(200, abs=25)
    assert trace.sample_stats["cluster_reached_epsilon"].all()
    assert pap.diagnose(trace).checks["epsilon"].ok
    said = [record.getMessage() for record in caplog.records if record.levelno == logging.INFO]
    stages = [line.split()[0] for line in said if "% done" not in line]
    assert stages == ["Compiling:", "cluster:", "Finding", "Sampling"]
    assert any("done, about 15 seconds left" in line for line in said)


def test_a_given_step_keeps_to_the_time(model, clock):
    step = pap.ABCPartitionStep(model=model, **OPTIONS)
    trace = pap.sample(model=model, step=step, max_seconds=4, **SHORT | {"tune": 300})
    assert trace.posterior.sizes["draw"] == pytest.approx(75, abs=5)
    assert clock.now - 1 == pytest.approx(4, abs=0.3)
    with pytest.warns(UserWarning, match="only 1 of 2 chains"):
        pap.sample(model=model, step=step, max_seconds=0.001, **SHORT)


def test_too_little_time_is_refused_at_once(model, monkeypatch):
    monkeypatch.setattr(budgeted_step, "simulation_seconds", lambda _: 0.02)
    with pytest.raises(ValueError, match=r"max_seconds is too short.*20 ms; give at least \d+"):
        pap.sample(model=model, max_seconds=30, abc_partition={})


def test_the_bar_counts_towards_the_budget(model, monkeypatch):
    shown = []
    monkeypatch.setattr(progress.Narrator, "advance", lambda _, *status: shown.append(status))
    options = {"epsilon": 0.6, "sweeps": 20}
    pap.sample(model=model, max_simulations=100_000, abc_partition=options, random_seed=0)
    shares = [share for share, _ in shown]
    counts = [int(detail.split(" of 100,000 ")[0].replace(",", "")) for _, detail in shown]
    assert shares == sorted(shares)
    assert shares[-1] > 0.95
    np.testing.assert_allclose(np.divide(counts, 100_000), shares, atol=1e-3)


@pytest.mark.parametrize("options", [{"quiet": True, "progressbar": True}, {}])
def test_it_can_be_silent(model, options, capfd, caplog):
    with caplog.at_level(logging.INFO, "pymc"):
        pap.sample(5, model=model, abc_partition=OPTIONS, **SHORT | options)
    assert not caplog.records
    assert capfd.readouterr() == ("", "")


def test_pymc_sample_can_be_silent_too(model, caplog):
    with caplog.at_level(logging.INFO, "pymc"):
        pm.sample(5, model=model, abc_partition=OPTIONS, cores=1, quiet=True, **SHORT)
    assert not caplog.records


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_keeps_the_draws(model, cores, monkeypatch, request):
    # A job in a shell's background would ignore the signal.
    calls, handler = itertools.count(), signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))

    def interrupt(narrator, statuses, limits, step, number, status):
        statuses[number] = status
        is_due = all(item.share > 0.002 for item in statuses[:cores])
        if is_due and next(calls) == 0:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(sample_module, "_show", interrupt)
    trace = pap.sample(20_000, model=model, cores=cores, abc_partition=OPTIONS, **SHORT)
    assert 20 < trace.posterior.sizes["draw"] < 20_000
    assert trace.posterior.sizes["chain"] <= cores


@pytest.mark.parametrize(
    ("fail", "message"),
    [(lambda: 1 / 0, "simulator raised ZeroDivisionError"), (lambda: os._exit(3), "exit code 3")],
)
def test_a_failure_in_a_process_is_explained(build, fail, message):
    home, calls = os.getpid(), itertools.count()

    def fragile(rng, **values):  # It passes the checks at a chain's start, and then fails.
        is_broken = os.getpid() != home and next(calls) > 500
        return fail() if is_broken else rng.normal(values["mu"], values["sigma"])

    with pytest.raises(RuntimeError, match=message):
        pap.sample(model=build(simulator=fragile), cores=2, abc_partition=OPTIONS, **SHORT)


def test_initial_labels_are_lined_up(build, y, monkeypatch):
    data = pd.Series(y, [f"site {row}" for row in range(20)])
    monkeypatch.setattr(Chain, "run", lambda *arguments: None)
    options = SHORT | {"tune": 0, "chains": 1, "abc_partition": {"epsilon": 1.0}}
    start = {"cluster": (data > 0).astype(int).sort_values()}
    trace = pap.sample(2, model=(model := build(observed=data)), initvals=start, **options)
    np.testing.assert_array_equal(trace.posterior["cluster"][0, 0], pd.factorize(y > 0)[0])
    for step in (None, pap.ABCPartitionStep(epsilon=1.0, model=model)):
        with pytest.raises(ValueError, match=r"another order, which pm\.sample would ignore"):
            pm.sample(2, tune=0, chains=1, model=model, step=step, initvals=start)


def test_all_the_chains_must_fit_in_memory(model, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e7)
    with pytest.raises(MemoryError, match="8 chains of 1,000 tuning"):
        pap.sample(model=model, chains=8)
