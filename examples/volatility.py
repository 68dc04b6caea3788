"""Cluster time series under the Lévy-driven stochastic volatility model.

By default these are the paper's 50 simulated series. Given a CSV file of returns, with a column
of dates and one for each asset, it clusters the assets instead.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from returns_file import read_returns

import pymc_abc_partition as pap

ATOMS = [(1.5, 2.75, 1.0, 2.5, 1.0), (1.0, 2.0, 0.6, 1.0, 0.4)]


def papers_data(seed):
    """Return 50 series of 50 steps, and their true clusters."""
    rng, simulate = np.random.default_rng(seed), pap.simulators.levy_volatility(50)
    truth = rng.integers(2, size=50)
    return np.array([simulate(rng, *ATOMS[label]) for label in truth]), truth


def papers_base():
    normals = {name: pm.Normal.dist(1, 4) for name in ("mu", "beta")}
    rates = {"xi": 2, "omega2": 1, "lam": 1}
    return normals | {name: pm.Gamma.dist(1, rate) for name, rate in rates.items()}


def returns_base():
    """For returns in units of their overall standard deviation."""
    normals = {name: pm.Normal.dist(0, 0.1) for name in ("mu", "beta")}
    medians = {"xi": 0.8, "omega2": 0.5, "lam": 0.5}
    return normals | {
        name: pm.LogNormal.dist(np.log(median), 1) for name, median in medians.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("returns", nargs="?", metavar="CSV")
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    if options.returns is None:
        (series, truth), base = papers_data(0), papers_base()
    else:
        try:
            series = read_returns(options.returns)
        except (OSError, ValueError) as error:
            parser.exit(1, f"Cannot read {options.returns}: {error}\n")
        series, truth, base = series / series.to_numpy().std(), None, returns_base()
    print("Clustering {} series of {} steps".format(*series.shape))

    with pm.Model():
        simulate = pap.simulators.levy_volatility(series.shape[1])
        pap.PitmanYorMixture("cluster", simulate, base, observed=series, vary=False)
        step = pap.ABCPartitionStep()  # The paper's model, and its method.
        idata = pm.sample(
            options.draws, step=step, tune=options.draws, chains=2, cores=2, random_seed=1
        )

    labels = pap.point_estimate(idata)
    print(pap.summary(idata, labels).filter(regex="size|certainty|mean").round(2).to_string())
    if truth is None:
        for cluster, members in labels.to_series().groupby(labels.values):
            print(f"cluster {cluster}:", ", ".join(members.index))
    else:
        agreement = pap.compare_partitions(labels, truth)["adjusted_rand_index"]
        print(f"Adjusted Rand index to the truth: {agreement:.2f}")
    print(pap.diagnose(idata))
    pap.plot_medoids(idata, labels)
    plt.savefig("volatility.png", dpi=90)
    print("The picture is in volatility.png")


if __name__ == "__main__":
    main()
