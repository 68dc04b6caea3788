"""Simulators in Python: our overhead, Ctrl-C, what a budget buys, and the gain from 8 workers."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pymc as pm
from cases import conjugate, exact
from distributed import Client, LocalCluster

import pymc_abc_partition as pap

CASE = conjugate.CASES["Gaussian, n = 100"]
Y = CASE.data(np.random.default_rng(0))
QUIET = {"quiet": True, "compute_convergence_checks": False, "random_seed": 0}


def plain(rng, **values):
    return rng.normal(values["mu"], values["s2"] ** 0.5)


def sleepy(rng, **values):
    time.sleep(0.01)
    return rng.normal(values["mu"], values["s2"] ** 0.5)


def model_of(simulator):
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", simulator, CASE.base(), Y)
    return model


def overhead():
    options = {"chains": 1, "model": model_of(plain), "abc_partition": {"epsilon": 0.1}, **QUIET}
    ticks, rng, values = [], np.random.default_rng(0), {"mu": np.float64(0), "s2": np.float64(1)}
    trace = pm.sample(
        300, tune=300, callback=lambda **_: ticks.append(time.process_time()), **options
    )
    total = (ticks[-1] - ticks[299]) / float(
        len(Y) * trace.sample_stats["cluster_n_simulations"].sum()
    )
    start = time.process_time()
    for _ in range(10**6):
        plain(rng, **values)
    own = time.process_time() - start
    print(f"Per call: {1e6 * total:.1f} µs in all, of which the simulator's own are {own:.1f}")


def interruption(simulator, cores):
    sent = []

    def interrupt(*_):
        sent.append(time.perf_counter())
        raise KeyboardInterrupt

    def arm(draw, **_):
        if draw.chain == 0 and draw.draw_idx == 400:
            signal.setitimer(signal.ITIMER_REAL, 0.05)

    signal.signal(signal.SIGALRM, interrupt)
    options = {"tune": 100, "chains": cores, "cores": cores, "callback": arm, "progressbar": False}
    trace = pm.sample(10**4, model=model_of(simulator), abc_partition={"epsilon": 0.1}, **options)
    seconds, kept = time.perf_counter() - sent[0], trace.posterior.sizes["draw"]
    print(f"Ctrl-C, {simulator.__name__}, cores={cores}: {kept} draws back in {seconds:.1f} s")


def budgets():
    reference = exact.summarise(CASE.exact_labels(Y, seed=0))
    for budget in (150_000, 1_000_000, 10_000_000):
        trace = pap.sample(max_simulations=budget, model=model_of(CASE.simulate), **QUIET)
        similarity, count = exact.errors(
            exact.summarise(trace.posterior["cluster"].values), reference
        )
        ess = float(az.ess(trace.posterior["cluster_n_clusters"].values))
        print(f"Budget {budget:,}: errors {similarity:.3f} and {count:.2f}, ESS {ess:.0f}")


def workers():
    """Time the same stretch of one chain, resumed from a run of a quick twin of the simulator."""
    first = pm.sample(
        5, tune=500, chains=1, model=model_of(plain), abc_partition={"sweeps": 1}, **QUIET
    )
    model = model_of(sleepy)

    def seconds(executor):
        ticks = []
        options = {"executor": executor, "callback": lambda **_: ticks.append(time.perf_counter())}
        pap.resume(first, 22, model=model, **options, **QUIET)
        return ticks[-1] - ticks[1]

    alone = seconds(None)
    with ThreadPoolExecutor(8) as executor:
        print(f"8 threads: {alone / seconds(executor):.1f} times as fast as none ({alone:.0f} s)")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=8, **options) as cluster, Client(cluster) as client:
        print(f"8 Dask workers: {alone / seconds(client):.1f} times as fast")


if __name__ == "__main__":
    overhead()
    for simulator in (CASE.simulate, plain):
        for cores in (1, 2):
            interruption(simulator, cores)
    budgets()
    workers()
