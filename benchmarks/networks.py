"""Clustering 40 graphs from two ERGMs, and whether the simulator's inner chain is long enough."""

import argparse
import time

import numpy as np
import pymc as pm

import pymc_abc_partition as pap

TERMS, THETAS = ["edges", "triangles"], np.array([[-2.5, 0.0], [-1.3, 0.15]])
AIRLINE_TERMS = ["edges", ("degree", 0), ("degree", 2, 10), ("degree", 11, 50)]


def cluster():
    rng, simulate, truth = np.random.default_rng(0), pap.simulators.ergm(30, TERMS), [0, 1] * 20
    graphs, start = [simulate(rng, THETAS[label]) for label in truth], time.perf_counter()
    with pm.Model():
        base = {"theta": pm.Normal.dist([-2, 0], [1.5, 0.3])}
        pap.PitmanYorMixture("cluster", simulate, base, graphs, vary=False)
        trace = pm.sample(step=pap.ABCPartitionStep(), chains=2, cores=2, random_seed=0, quiet=True)
    index = pap.compare_partitions(pap.point_estimate(trace), truth)["adjusted_rand_index"]
    print(f"Adjusted Rand index {index:.2f}, in {time.perf_counter() - start:.0f} s")
    print(pap.diagnose(trace))


def compare_lengths(name, n_nodes, terms, thetas):
    """Count edges after the default 20 sweeps, and after 400."""
    cells = []
    for sweeps in (20, 400):
        rng, simulate = (
            np.random.default_rng(sweeps),
            pap.simulators.ergm(n_nodes, terms, sweeps=sweeps),
        )
        edges = np.array([simulate(rng, theta).sum() / 2 for theta in thetas])
        error = edges.std() / np.sqrt(len(edges))
        cells.append(f"{edges.mean():.1f} ± {error:.1f}, {np.mean(edges < 10):.0%} under 10")
    print(f"| {name} |", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-lengths", action="store_true", help="only cluster")
    options = parser.parse_args()
    cluster()
    if options.no_lengths:
        return
    print("\n| Model | Edges after 20 sweeps | After 400 |\n|---|---|---|")
    for theta in THETAS:
        compare_lengths(f"30 nodes, θ = {theta.tolist()}", 30, TERMS, [theta] * 2000)
    means, rng = np.array([-4, 3, 15, -20]), np.random.default_rng(0)
    draws = [2, 1, 1, 1] * rng.normal(means, np.sqrt(10), (400, 4))
    compare_lengths(
        "100 nodes, the airlines' mean θ", 100, AIRLINE_TERMS, [[2, 1, 1, 1] * means] * 400
    )
    compare_lengths("100 nodes, θ from the airlines' base", 100, AIRLINE_TERMS, draws)


if __name__ == "__main__":
    main()
