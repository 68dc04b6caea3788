"""The paper's Lévy-driven series, 5 data sets: our sampler under two distances, and ABCad2.

Each run has one core, and ours make 2 chains of 400 draws. ABCad2 has the paper's Hilbert
distance and the time that our default took; the first half of its draws is discarded.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import timed

import pymc_abc_partition as pap

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from volatility import papers_base, papers_data


def run(series, distance, seed, seconds=None):
    start = time.perf_counter()
    with pm.Model():
        simulate = pap.simulators.levy_volatility(50)
        pap.PitmanYorMixture("cluster", simulate, papers_base(), series, distance=distance)
        if seconds is None:
            options = {"chains": 2, "cores": 1, "quiet": True, "compute_convergence_checks": False}
            labels = pm.sample(400, tune=400, random_seed=seed, **options).posterior["cluster"]
            return labels.values, time.perf_counter() - start
        step = pap.ABCPartitionStep(method="urn", epsilon=pap.AdaptiveThreshold("always"), q=2)
    chain, labels = step._plans[0].start(np.random.default_rng(seed)), []
    while time.perf_counter() - start < seconds or len(labels) < 2:
        labels.append(chain.advance().labels)
    return np.array(labels[len(labels) // 2 :]), time.perf_counter() - start


def compare(seed):
    series, truth = papers_data(seed)
    runs = {"ours, Series": run(series, None, seed)}
    runs["ours, Hilbert"] = run(series, pap.distances.Hilbert(), seed)
    runs["ABCad2, Hilbert"] = run(series, pap.distances.Hilbert(), seed, runs["ours, Series"][1])
    return [
        (
            name,
            pap.compare_partitions(pap.point_estimate(labels), truth)["adjusted_rand_index"],
            seconds,
        )
        for name, (labels, seconds) in runs.items()
    ]


def main():
    with timed.workers(2) as pool:
        rows = [row for rows in pool.map(compare, range(5)) for row in rows]
    groups = pd.DataFrame(rows, columns=["Sampler", "index", "seconds"]).groupby(
        "Sampler", sort=False
    )
    table = {
        "Adjusted Rand": groups["index"].median(),
        "By data set": groups["index"].agg(lambda values: ", ".join(f"{v:.2f}" for v in values)),
        "Seconds, at most": groups["seconds"].max(),
    }
    timed.print_table(pd.DataFrame(table))


if __name__ == "__main__":
    main()
