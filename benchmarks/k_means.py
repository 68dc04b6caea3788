"""The two studies on simulated data with three known groups, against fitting each unit alone.

Units get unequal amounts of data, and vary about their group. The rival runs k-means on each unit's
posterior means under the same kernel, or on its standardised features, with the true number of
groups or the one with the best silhouette. It may leave out any of the means, and the choice that
serves it best over the data sets is reported.
"""

import argparse
import itertools
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from learned import QUIET
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.preprocessing import scale

import pymc_abc_partition as pap
from pymc_abc_partition._model.variables import mixture_of

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import measles
import reaction_times

LOSSES = "vi", "binder"


def towns(rng):
    """The real towns, each with its last 5 to 21 years."""
    table = measles.read_towns()
    starts = pd.Series(rng.integers(0, 417, 60), table["town"].unique())
    table = table[table["fortnight"] >= table["town"].map(starts) // 26 * 26]
    atoms = [(28, 0.17, 3.0), (50, 0.28, 3.5), (65, 0.33, 0.4)]
    covariates = ["population", "births", "elsewhere"]

    def own(label):
        return *rng.lognormal(np.log([*atoms[label], 0.53]), [0.1, 0.2, 0.3, 0.2]), 0.23

    return measles, table, "town", "cases", covariates, own


def people(rng):
    """45 people, with 16 to 300 trials each."""
    counts = np.exp(rng.uniform(np.log(16), np.log(300), 45)).astype(int)
    kinds = np.concatenate([np.arange(count) % 4 for count in counts])
    table = pd.DataFrame({"participant": np.arange(45).repeat(counts), "rt": 1.0})
    table = table.assign(nonword=kinds >= 2, rare=kinds % 2 == 1)
    atoms = [(2.0, 0.42, 0.03, 0.07, 0.12), (1.0, 0.52, 0.06, 0.07, 0.07)]
    atoms.append((3.4, 0.42, 0.45, 0.05, -0.2))

    def own(label):
        drift, delay = rng.lognormal(np.log(atoms[label][:2]), 0.15)
        return drift, 1.0, delay, *rng.normal(atoms[label][2:], [0.075, 0.0375, 0.0375])

    return reaction_times, table, "participant", "rt", ["nonword", "rare"], own


def k_means(points, truth):
    fits = {k: KMeans(k, n_init=10, random_state=0).fit_predict(points) for k in range(2, 7)}
    best = max(fits.values(), key=lambda labels: silhouette_score(points, labels))
    return [scores(truth, labels, labels[:, None] == labels) for labels in (fits[3], best)]


def choices_of_columns(points):
    for size in range(2, points.shape[1] + 1):
        for columns in itertools.combinations(range(points.shape[1]), size):
            yield points[:, columns]


def scores(truth, labels, chances):
    """The adjusted Rand index, and the mean squared error of the pairs' probabilities."""
    errors = (1.0 * chances - (truth[:, None] == truth))[np.triu_indices(len(truth), 1)]
    return adjusted_rand_score(truth, labels), np.mean(errors**2)


def compare(study, data_sets, simulations):
    rng, kernel, rows = np.random.default_rng(0), None, []
    example, table, unit, column, covariates, draw_own = study(rng)
    for seed in range(data_sets):
        units = table.groupby(unit)
        truth = rng.choice(3, units.ngroups, p=[0.5, 0.3, 0.2])
        for label, (_, own) in zip(truth, units, strict=True):
            given = own[covariates].to_numpy(float).T.copy()
            table.loc[own.index, column] = example.simulate(rng, *draw_own(label), *given)
        with example.build_model(table) as model:
            kernel = kernel or pap.learn_kernel(simulations, progressbar=False)
            step = pap.LearnedStep(kernel=kernel)
            trace = pm.sample(400, tune=200, step=step, random_seed=seed, **QUIET)
        data = mixture_of(model["cluster"]).data
        means = pap.distances.Learned(kernel)._bind_designed(data.observations).points
        inputs = [scale(data.featurizer.points), *choices_of_columns(means)]
        rivals = [score for points in inputs for score in k_means(points, truth)]
        chances = pap.similarity_matrix(trace).values
        estimates = (pap.point_estimate(trace, loss=loss, max_clusters=3) for loss in LOSSES)
        ours = (scores(truth, estimate, chances) for estimate in estimates)
        rows.append((*ours, *rivals))
    medians = np.median(rows, axis=0)
    better = [max(medians[start::2], key=lambda pair: pair[0]) for start in (2, 3)]
    titles = *LOSSES, "k-means, told k", "k-means, by silhouette"
    for title, (index, error) in zip(titles, (*medians[:2], *better), strict=True):
        print(f"| {study.__name__} | {title} | {index:.2f} | {error:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--simulations", type=int, default=100_000)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", "distances.Learned is given")
    for study in (towns, people):
        compare(study, options.data_sets, options.simulations)


if __name__ == "__main__":
    main()
