"""`LearnedStep` where an error against the exact posterior is not the question."""

import argparse
import logging
import sys
import time
from pathlib import Path

import learned
import numpy as np
import pymc as pm
from learned import CASES, QUIET, model_of

import pymc_abc_partition as pap

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from volatility import papers_base, papers_data

OUTBREAKS = np.array([(1.6, 4.0), (3.0, 6.0), (5.0, 3.0)])


def levy(data_sets):
    """The adjusted Rand index on the paper's Lévy-driven series."""
    for seed in range(data_sets or 5):
        series, truth = papers_data(seed)
        with pm.Model():
            simulate = pap.simulators.levy_volatility(50)
            pap.PitmanYorMixture("cluster", simulate, papers_base(), series, vary=False)
            trace = pm.sample(step=pap.LearnedStep(progressbar=False), random_seed=seed, **QUIET)
        index = pap.compare_partitions(pap.point_estimate(trace), truth)["adjusted_rand_index"]
        print(f"index {index:.2f}; diagnose fails {pap.diagnose(trace).problems}", flush=True)


def simulate_outbreak(rng, r0, days):
    """Half the new cases, on each of 40 days, in a town of 1,000."""
    susceptible, infected, reported = 995, 5, np.empty(40)
    for day in range(40):
        new = rng.binomial(susceptible, 1 - np.exp(-r0 / days * infected / 1000))
        infected += new - rng.binomial(infected, 1 - np.exp(-1 / days))
        susceptible, reported[day] = susceptible - new, rng.binomial(new, 0.5)
    return reported


def epidemic(data_sets):
    """How often 95% intervals cover the truth. A kernel serves five data sets of 60 towns."""
    covered, failed = [], 0
    for seed in range(data_sets or 20):
        rng, truth = np.random.default_rng(seed), np.arange(60) % 3
        y = np.array([simulate_outbreak(rng, *OUTBREAKS[label]) for label in truth])
        with pm.Model():
            base = {"r0": pm.LogNormal.dist(1, 0.6), "days": pm.LogNormal.dist(1.5, 0.5)}
            pap.PitmanYorMixture("cluster", simulate_outbreak, base, y, vary=False)
            if seed % 5 == 0:
                kernel = pap.learn_kernel(random_seed=seed, progressbar=False)
            step = pap.LearnedStep(kernel=kernel)
            trace = pm.sample(400, tune=300, step=step, random_seed=seed, **QUIET)
        draws = np.stack([trace.posterior[f"cluster_{name}"].values for name in base], axis=-1)
        for label, atom in enumerate(OUTBREAKS):  # A cluster's atom is that of most of its towns.
            atoms = np.median(draws[:, :, truth == label], axis=2)
            low, high = np.quantile(atoms, [0.025, 0.975], axis=(0, 1))
            covered.append((low <= atom) & (atom <= high))
        failed += not pap.diagnose(trace)
        print(f"{seed + 1} data sets: cover {np.mean(covered, axis=0)}, {failed} fail", flush=True)


def large(data_sets):
    """The mean number of clusters with over 2% of 3,000 observations."""

    def count(labels):
        return np.mean([(np.bincount(draw) > 60).sum() for draw in labels.reshape(-1, 3000)])

    for seed in range(data_sets or 1):
        rng = np.random.default_rng(seed)
        data = {
            "AR(1) series": CASES["AR(1) series"].data(rng, 3000),
            "Gaussian, n = 100": learned.conjugate.paper(3000)(rng),
            "counts": rng.poisson(rng.choice([2, 12], 3000, p=[0.6, 0.4])),
        }
        for name, y in data.items():
            with model_of(CASES[name], y):
                step = pap.LearnedStep(progressbar=False)
                trace = pm.sample(500, tune=500, step=step, random_seed=seed, **QUIET)
            found = count(trace.posterior["cluster"].values)
            known = count(CASES[name].exact_labels(y, seed=seed, draws=4000))
            print(f"{name}: learned {found:.2f}, exact {known:.2f}", flush=True)


def simulate_slowly(rng, mu):
    time.sleep(0.01)
    return rng.normal(mu, 1)


def dask(data_sets):
    """Simulations a second on 8 Dask workers, in threads; planning the rounds is included."""
    from distributed import Client

    from pymc_abc_partition._methods.learned.simulations.rounds import Rounds

    def timed(self, batches, budget, *arguments, fill=Rounds.fill):
        start = time.perf_counter()
        fill(self, batches, budget, *arguments)
        print(f"{budget:,}: {budget / (time.perf_counter() - start):.0f} a second", flush=True)

    Rounds.fill, y = timed, np.random.default_rng(0).normal(np.repeat([-3, 3], 50))
    local = {"n_workers": 8, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with pm.Model(), Client(host="127.0.0.1", protocol="tcp", **local) as client:
        pap.PitmanYorMixture(
            "cluster", simulate_slowly, {"mu": pm.Normal.dist(0, 5)}, y, vary=False
        )
        pap.learn_kernel(400, executor=client, progressbar=False)  # This loads compiled code.
        pap.learn_kernel(25_000, executor=client, progressbar=False)
    print(f"alone, at most {1 / min(_seconds() for _ in range(20)):.0f} a second")


def _seconds():
    start = time.perf_counter()
    simulate_slowly(np.random.default_rng(0), 0.0)
    return time.perf_counter() - start


def main():
    studies = {study.__name__: study for study in (levy, epidemic, large, dask)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data-sets", type=int)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    studies[options.study](options.data_sets)


if __name__ == "__main__":
    main()
