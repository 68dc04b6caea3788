"""Chains and batches on executors, which must not change the trace."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytest
from repeats import assert_same, in_python

import pymc_abc_partition as pap

OPTIONS = {"epsilon": 0.6, "sweeps": 2}


class Counting(ThreadPoolExecutor):
    n_simulations = 0

    def submit(self, function, task):
        self.n_simulations += len(task[3])
        return super().submit(function, task)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def portable():
    """Workers cannot import the tests, so this simulator travels by value."""
    return lambda rng, **values: rng.normal(values["mu"], values["sigma"])


@pytest.mark.parametrize(
    "options",
    [OPTIONS, OPTIONS | {"epsilon": 1.0, "solver": "paired"}, {"method": "urn", "epsilon": 2.0}],
    ids=["exact", "paired", "urn"],
)
def test_batches_give_the_same_trace_and_carry_most_simulations(build, sample, options):
    model = build(simulator=in_python)
    alone = sample(model, abc_partition=options)
    for count in (1, 5):
        with Counting(count) as executor:
            assert_same(alone, sample(model, abc_partition=options | {"executor": executor}))
        needed = 2 * 20 * alone.sample_stats["cluster_n_simulations"].sum()
        assert executor.n_simulations > 0.6 * needed


def test_a_simulator_that_raises_on_a_worker_is_explained(build, sample):
    is_armed = []

    def fragile(rng, **values):
        if is_armed and values["mu"] > 2:
            raise ArithmeticError("too large")
        return in_python(rng, **values)

    model = build(simulator=fragile)
    is_armed.append(True)
    with ThreadPoolExecutor(2) as executor, pytest.raises(RuntimeError, match=r"too large.*mu="):
        sample(model, abc_partition=OPTIONS | {"executor": executor})


def test_a_steps_executor_is_refused_in_another_process(build, sample):
    with ThreadPoolExecutor(2) as executor, pytest.raises(Exception, match="cores=1"):
        sample(build(), chains=2, cores=2, abc_partition=OPTIONS | {"executor": executor})
    with build(), pytest.raises(TypeError, match="executor must be"):
        pap.ABCPartitionStep(executor=4)


@pytest.mark.slow
def test_chains_on_threads_and_on_dask(build, portable, client):
    options = {"tune": 20, "chains": 3, "random_seed": 1, "abc_partition": OPTIONS}
    with build(simulator=portable):
        alone = pap.sample(20, progressbar=False, **options)
        with ThreadPoolExecutor(2) as executor:
            assert_same(alone, pap.sample(20, executor=executor, **options))
        assert_same(alone, pap.sample(20, executor=client, **options))
    assert len(np.unique(alone.posterior["cluster_mu"][:, -1, 0])) == 3
    assert pap.summary(alone)["size"].sum() == 20


@pytest.mark.slow
def test_batches_on_dask_survive_a_worker_that_dies(build, sample, portable, client, tmp_path):
    home, marker = os.getpid(), str(tmp_path / "died")

    def mortal(rng, **values):
        word = np.ravel(rng.bit_generator.state["state"]["state"])[0]
        if os.getpid() != home and word % 500 == 0:
            try:
                os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return portable(rng, **values)

    model, short = build(simulator=mortal), {"draws": 10, "tune": 10}
    found = sample(model, abc_partition=OPTIONS | {"executor": client}, **short)
    assert os.path.exists(marker)
    assert_same(sample(model, abc_partition=OPTIONS, **short), found)


@pytest.mark.slow
def test_nuts_runs_beside_chains_on_threads(y):
    with pm.Model(), ThreadPoolExecutor(2) as executor:
        base = {"mu": pm.Normal.dist(0, 3), "sigma": pm.HalfNormal.dist()}
        pap.PitmanYorMixture("z", in_python, base, y, strength=pm.Gamma("strength", 2, 2))
        trace = pap.sample(
            40, tune=60, chains=2, executor=executor, abc_partition=OPTIONS, random_seed=0
        )
    assert trace.posterior["strength"].shape == (2, 40)
    assert trace.posterior["strength"].std() > 0.05
