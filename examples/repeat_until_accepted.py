"""What the paper's "repeat until accepted" loop does to its target, on five observations.

Rejection sampling and the local moves both sample the ABC posterior. The urn method records a
state in proportion to that posterior times its chance of proposing an accepted successor.
"""

import pymc as pm

import pymc_abc_partition as pap


def simulate(rng, mu):
    return rng.normal(mu, 1)


def main():
    print("| Method | P(one cluster) | Mean number of clusters |\n|---|---|---|")
    with pm.Model():
        y = [-1.5, -0.8, 0.1, 0.9, 1.6]
        pap.PitmanYorMixture("cluster", simulate, {"mu": pm.Normal.dist(0, 3)}, y, vary=False)
        for method in ("rejection", "local", "urn"):
            step = pap.ABCPartitionStep(method=method, epsilon=0.5)
            idata = pm.sample(10_000, step=step, chains=2, random_seed=0, quiet=True)
            counts = idata.posterior["cluster_n_clusters"].values
            print(f"| {method} | {(counts == 1).mean():.2f} | {counts.mean():.2f} |")


if __name__ == "__main__":
    main()
