"""Cluster 52 airlines by the shape of their US route networks.

The paper's model is an exponential random graph model under the spectral distance. The other,
"hubs", gives each airport a weight, as airlines do, and learns a kernel of three counts.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import openflights
import pymc as pm

import pymc_abc_partition as pap

N_AIRPORTS = 100


def papers_mixture(networks):
    terms = ["edges", ("degree", 0), ("degree", 2, 10), ("degree", 11, 50)]
    # The paper counts each edge twice, which doubles the first coefficient's mean and spread.
    doubled = np.array([2, 1, 1, 1])
    base = {"theta": pm.Normal.dist(doubled * [-4, 3, 15, -20], doubled * np.sqrt(10))}
    pap.PitmanYorMixture(
        "cluster", pap.simulators.ergm(N_AIRPORTS, terms), base, networks, vary=False
    )


def simulate_hubs(rng, log_flights, hub_share, decay):
    """Fly routes between airports of unequal weight; a share of them start at the first."""
    weights = np.cumsum(np.arange(1.0, N_AIRPORTS + 1) ** -decay)
    flights = 1 + int(min(np.exp(log_flights + 0.5 * rng.standard_normal()), 5000))
    adjacency = np.zeros((N_AIRPORTS, N_AIRPORTS))
    for _ in range(flights):
        source = np.searchsorted(weights, rng.random() * weights[-1]) * (rng.random() > hub_share)
        target = np.searchsorted(weights, rng.random() * weights[-1])
        target = (target + (target == source)) % N_AIRPORTS
        adjacency[source, target] = adjacency[target, source] = 1
    return adjacency


def counts(adjacency):
    """The network's size, how densely its airports are linked, and how much one hub carries."""
    degrees = adjacency.sum(axis=1)
    edges, served = degrees.sum() / 2, np.count_nonzero(degrees)
    return np.log(np.array([edges, edges / served, degrees.max() / served]))


def hubs_mixture(networks):
    base = {
        "log_flights": pm.Normal.dist(2.5, 2.5),
        "hub_share": pm.Beta.dist(1, 1),
        "decay": pm.Uniform.dist(0, 2.5),
    }
    distance = pap.distances.Features(counts)
    pap.PitmanYorMixture("cluster", simulate_hubs, base, networks, distance=distance, vary=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", help="with routes.dat and airports.dat; by default they are downloaded"
    )
    parser.add_argument("--model", choices=["paper", "hubs"], default="paper")
    parser.add_argument("--draws", type=int, help="by default 300, or 2000 for hubs")
    options = parser.parse_args()
    try:
        if options.folder is None:
            openflights.download("openflights-data")
        networks = openflights.read_networks(options.folder or "openflights-data")
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\nName a folder with OpenFlights' routes.dat and airports.dat.\n")

    with pm.Model():
        (papers_mixture if options.model == "paper" else hubs_mixture)(networks)
        draws = options.draws or (300 if options.model == "paper" else 2000)
        step = pap.LearnedStep() if options.model == "hubs" else pap.ABCPartitionStep()
        idata = pm.sample(draws, tune=min(draws, 500), step=step, chains=2, cores=2, random_seed=1)
        pap.plot_synthetic(idata, n_data_sets=10)
    plt.savefig(f"airlines_{options.model}_synthetic.png", dpi=90)

    estimates = {loss: pap.point_estimate(idata, loss) for loss in ("binder", "vi")}
    print("Sizes in the paper (binder): 44 4 2 1 1")
    for loss, estimate in estimates.items():
        print(f"Sizes here ({loss}):", *sorted(np.bincount(estimate), reverse=True))
    labels = estimates["vi"]  # Binder's loss sets every doubtful airline apart.
    central = pap.medoids(idata, labels)["cluster_obs"].values
    for cluster, members in labels.to_series().groupby(labels.values):
        print(f"cluster {cluster}, medoid {central[cluster]}:", *members.index)
    print(pap.diagnose(idata))
    pap.plot_medoids(idata, labels)
    plt.savefig(f"airlines_{options.model}_medoids.png", dpi=90)
    print(f"The pictures are in airlines_{options.model}_synthetic.png and _medoids.png")


if __name__ == "__main__":
    main()
