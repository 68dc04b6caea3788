"""A plain `pm.sample()` on large data: 2 chains on 2 cores, each size in a process of its own."""

import argparse
import resource
import time

import numpy as np
import pandas as pd
import pymc as pm
import timed
from cases import conjugate

import pymc_abc_partition as pap

CASES = {1: conjugate.CASES["Gaussian, n = 100"], 2: conjugate.CASES["two dimensions"]}


def measure(dimension, n, seed, keep):
    rng, case = np.random.default_rng(seed), CASES[dimension]
    truth = rng.choice(2, n, p=[0.75, 0.25])
    y = rng.normal(np.array([-3, 3] if dimension == 1 else [[-2, -2], [2, 2]])[truth])
    start, ticks = time.perf_counter(), []

    def tick(draw, **_):
        if draw.chain == 0 and not draw.tuning:
            ticks.append(time.perf_counter())

    with pm.Model():
        pap.PitmanYorMixture("cluster", case.simulate, case.base(), y)
        trace = pm.sample(
            cores=2, random_seed=seed, progressbar=False, callback=tick, var_names=keep
        )
    seconds = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    groups = (trace[name].data_vars.values() for name in ("posterior", "sample_stats"))
    print(pap.diagnose(trace), flush=True)
    return {
        "Data": f"{dimension}-D, n = {n:,}" + ", labels only" * bool(keep),
        "Matching": "paired" if trace.sample_stats["cluster_paired"].any() else "exact",
        "Seconds": seconds,
        "ms per draw": 1000 * np.mean(np.diff(ticks)),
        "Sweeps per draw": str(int(trace.sample_stats["cluster_sweeps"][0, 0])),
        "Peak GB": memory,
        "Trace GB": sum(item.nbytes for group in groups for item in group) / 1e9,
        "Adjusted Rand": pap.compare_partitions(pap.point_estimate(trace), truth)[
            "adjusted_rand_index"
        ],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed, rows, few = parser.parse_args().seed, [], ["cluster", "cluster_n_clusters"]
    for dimension, n, keep in [
        (1, 1000, None),
        (1, 10_000, None),
        (1, 10_000, few),
        (2, 2000, None),
    ]:
        with timed.workers(1) as pool:
            rows.append(pool.submit(measure, dimension, n, seed, keep).result())
    timed.print_table(pd.DataFrame(rows).set_index("Data"))


if __name__ == "__main__":
    main()
