"""A kernel or a store serves what it can, and nothing else; and no simulation is lost."""

import os
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import arviz as az
import numpy as np
import pymc as pm
import pytest
from released import log_likelihoods_of

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned.simulations import batches
from pymc_abc_partition._methods.learned.simulations.store import locked

QUIET = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
Y = np.random.default_rng(0).normal(np.repeat([-2.0, 2.0], 10))


def normal(rng, mu, size):
    return rng.normal(mu, 1, size)


def build(simulate=normal, y=Y, base=None, **options):
    with pm.Model() as model:
        pap.PitmanYorMixture("z", simulate, base or {"mu": pm.Normal.dist(0, 3)}, y, **options)
    return model


def learn(model, simulations=400, **options):
    return pap.learn_kernel(simulations, model=model, progressbar=False, **options)


def scores(kernel, model, atoms):
    return log_likelihoods_of(kernel, model, np.array(atoms, float))


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_change_for_one_observation_in_twenty_is_seen(offset):
    def model(effect):
        def simulate(rng, mu, treated):
            return rng.normal(offset + mu + effect * treated)

        return build(simulate, offset + Y, covariates={"treated": np.arange(20) == 17})

    with pytest.raises(ValueError, match="another simulator"):
        pap.LearnedStep(kernel=learn(model(2.0)), model=model(2.5))


@pytest.mark.slow
def test_a_kernel_of_any_lengths_and_gaps_serves_equal_lengths_without():
    y = np.random.default_rng(0).normal(size=(10, 20))
    first = build(y=[*y, np.append(y[0, :17], np.nan)], allow_missing=True)
    kernel = learn(first)
    found = scores(kernel, build(y=y), [[0.1]])  # Each data set has its own surrogates.
    np.testing.assert_allclose(found, scores(kernel, first, [[0.1]])[:, :10], atol=0.1)


def test_a_kernel_serves_other_priors_and_says_when_they_leave_its_range():
    def simulate(rng, mu, sd):
        return rng.normal(mu, sd)

    def model(width=3, **shared):
        base = {"mu": pm.Normal.dist(0, width), "sd": pm.LogNormal.dist(0, 0.3)}
        return build(
            simulate, base={key: base[key] for key in base if key not in shared}, shared=shared
        )

    kernel = learn(model())
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = scores(kernel, model(2, sd=pm.LogNormal.dist(0, 0.1)), [[1.1, 0.5]])
    np.testing.assert_allclose(found, scores(kernel, model(), [[0.5, 1.1]]))
    with pytest.warns(UserWarning, match="outside the range that the kernel was trained on"):
        pap.LearnedStep(kernel=kernel, model=model(7))
    with pytest.raises(ValueError, match="another base"):
        pap.LearnedStep(kernel=kernel, model=model(300))


def test_a_second_job_is_kept_out_of_a_store(tmp_path):
    with locked(tmp_path), pytest.raises(RuntimeError, match="in use by another job"):
        learn(build(), store=tmp_path)
    assert "400 in 4 rounds" in repr(learn(build(), store=tmp_path))


def test_the_same_step_again_costs_only_the_probes():
    calls = []
    model = build(lambda rng, mu: calls.append(mu) or rng.normal(mu))
    pap.LearnedStep(simulations=1000, model=model, progressbar=False)
    first = len(calls)
    pap.LearnedStep(simulations=1000, model=model, progressbar=False)
    assert len(calls) - first < 100 < 1000 < first


def test_too_much_is_refused_before_it_is_simulated():
    y = np.random.default_rng(0).normal(size=(3, 25_000))
    with pytest.raises(ValueError, match="25,000 features"):
        learn(build(y=y, distance=pap.distances.Features(lambda row: row)))
    with pytest.raises(ValueError, match="simulations must be at most"):
        learn(build(), 10**10)


@pytest.mark.slow
def test_max_seconds_ends_the_wait_for_a_worker_that_hangs(monkeypatch):
    simulate, release = batches._simulate, threading.Event()
    held = threading.Lock()

    def hanging(job, rows, *rest):
        if held.acquire(blocking=False):
            release.wait()
        return simulate(job, rows, *rest)

    model = build()
    learn(model, 200)  # It compiles.
    monkeypatch.setattr(batches, "_simulate", hanging)
    with ThreadPoolExecutor(2) as pool:
        try:  # On a busy machine the other worker may make too few simulations to learn from.
            with pytest.warns(UserWarning, match="ended the wait.*mu="), suppress(RuntimeError):
                learn(model, 1000, max_seconds=5, executor=pool)
        finally:
            release.set()


def test_a_worker_that_dies_is_traced_to_its_parameters():
    def simulate(rng, mu, parent=os.getpid()):  # noqa: B008
        if 4.5 < mu < 4.6 and os.getpid() != parent:
            os._exit(1)
        return rng.normal(mu)

    with (
        ProcessPoolExecutor(1) as pool,
        pytest.raises(RuntimeError, match=r"died .* mu=4\.5\d*;"),
    ):
        learn(build(simulate), 20_000, executor=pool)


def test_failures_are_judged_by_enough_simulations(tmp_path):
    model = build(lambda rng, mu: np.nan if rng.random() < 0.4 else rng.normal(mu))
    learn(model, store=tmp_path)
    step = pap.LearnedStep(kernel=learn(model, 401, store=tmp_path), model=model)
    idata = pm.sample(20, tune=20, step=step, model=model, **QUIET)
    assert "simulations" in pap.diagnose(idata).problems


def test_loo_compares_fits_that_share_a_kernel():
    kernel, totals = learn(build(), 2000), []
    for strength in (1e-30, 1):
        with build(strength=strength, discount=0):
            idata = pm.sample(200, tune=100, step=pap.LearnedStep(kernel=kernel), **QUIET)
            with pytest.warns(UserWarning, match="only fits that share that kernel"):
                pm.compute_log_likelihood(idata, progressbar=False)
        totals.append(getattr(loo := az.loo(idata), "elpd", None) or loo.elpd_loo)
    assert totals[1] > totals[0] + 10


@pytest.mark.parametrize("case", ["offset", "wide table"])
def test_the_features_are_not_blind(case):
    def wide(rng, mu):
        table = rng.standard_normal((20, 8))
        table[:, 3] += mu / 4
        table[:, 4] -= mu / 4
        return table

    rng, truth = np.random.default_rng(0), np.repeat([-3.0, 3.0], 10)
    if case == "offset":
        model = build(y=1.7e12 + rng.normal(truth), base={"mu": pm.Normal.dist(1.7e12, 3)})
    else:
        model = build(wide, np.array([wide(rng, mu) for mu in truth]))
    offset = 1.7e12 if case == "offset" else 0
    found = scores(learn(model, 3000), model, [[offset - 3], [offset + 3]])
    assert (found.argmax(axis=0) == (truth > 0)).all()
    assert np.median(np.abs(found[0] - found[1])) > 5
