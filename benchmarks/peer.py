"""The learned kernel against sbi's neural likelihood estimation, from the same 10,000 simulations.

It needs `pip install -e ".[benchmarks]"`. A flow is too slow to call from a Gibbs sampler, so the
base is replaced by 6,000 weighted atoms, each likelihood fills a table for those, and one sampler
runs on each table and on the exact one. A flow does badly on the generic features and on our
reduced summaries, so sbi is given our posterior means, whose cost is not in its time.
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import learned
import numba
import numpy as np
import reader
import torch
from cases import exact
from cases import exact_nonconjugate as reference
from sbi.inference import NLE
from scipy.special import softmax

import pymc_abc_partition as pap
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.describer import Describer
from pymc_abc_partition._methods.learned.networks import perceptron
from pymc_abc_partition._methods.learned.networks.evaluate import log_likelihoods
from pymc_abc_partition._methods.learned.networks.inputs import (
    main_inputs,
    plain_inputs,
    read_inputs,
)
from pymc_abc_partition._methods.learned.simulations.store import Store

ATOMS, SIMULATIONS = 6000, 10_000


def discretise(case, y, rng):
    """Return atoms where the observations are likely, their weights, and the exact table."""
    priors = np.array([(reference.FAMILIES.index(kind), *ab) for kind, *ab in case.priors.values()])
    atoms = np.array(
        [reference.atom_at(priors, z) for z in rng.normal(size=(100_000, len(priors)))]
    )
    statistics = np.array([case.statistics(item) for item in y], float)
    logs = np.array([case.natural(atom) for atom in atoms]) @ statistics.T
    chances = softmax(logs, axis=0).mean(axis=1)
    chosen = rng.choice(len(atoms), ATOMS, p=chances)
    return atoms[chosen], 1 / (chances[chosen] * len(atoms) * ATOMS), logs[chosen]


def posterior(logs, weights):
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), -60))
    likelihoods /= weights @ likelihoods
    lone = (weights * likelihoods.T).cumsum(axis=1)
    return exact.summarise(_gibbs(likelihoods, lone, 40_000, np.random.default_rng(0))[2000::2])


@numba.njit
def _gibbs(likelihoods, lone, sweeps, rng):
    """Neal's Algorithm 2. A cluster's atom is proposed from one member's posterior alone."""
    n, logs = len(lone), np.log(likelihoods)
    labels, atoms, sizes = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(n + 1)
    kept, totals, sizes[0] = np.zeros((sweeps, n), np.int16), np.zeros(n + 1), n
    count = 1
    for sweep in range(sweeps):
        for item in range(n):
            old = labels[item]
            sizes[old] -= 1
            if sizes[old] == 0:
                count -= 1
                sizes[old], atoms[old] = sizes[count], atoms[count]
                sizes[count], labels[labels == count] = 0, old
            total = 0.0
            for label in range(count):
                total += (sizes[label] - 0.2) * likelihoods[atoms[label], item]
                totals[label] = total
            new = np.searchsorted(totals[:count], rng.random() * (total + 1 + 0.2 * count))
            if new == count:
                atoms[new] = np.searchsorted(lone[item], rng.random() * lone[item, -1])
                count += 1
            labels[item] = new
            sizes[new] += 1
        for label in range(count):
            members = np.flatnonzero(labels == label)
            for _ in range(8):
                first, gain = members[int(rng.random() * len(members))], 0.0
                other = np.searchsorted(lone[first], rng.random() * lone[first, -1])
                for item in members:
                    gain += (item != first) * (logs[other, item] - logs[atoms[label], item])
                if np.log(rng.random()) < gain:
                    atoms[label] = other
        kept[sweep] = labels
    return kept


def flow_table(inputs, summaries, grid, observed):
    """Return the table of sbi's default flow, and the seconds that it took to train."""
    start, tensor = time.process_time(), torch.from_numpy
    trainer = NLE(show_progress_bars=False).append_simulations(tensor(inputs), tensor(summaries))
    flow = trainer.train()
    seconds, grid = time.process_time() - start, tensor(grid)
    with torch.no_grad():
        logs = [flow.log_prob(row.expand(1, len(grid), -1), grid)[0] for row in tensor(observed)]
    return torch.stack(logs).numpy().T.astype(float), seconds


def compare(name, seed):
    case, rng = learned.CASES[name], np.random.default_rng(seed)
    model = learned.model_of(case, y := case.data(rng))
    options = {"reader": False, "random_seed": seed, "progressbar": False}
    with tempfile.TemporaryDirectory() as folder, model:
        pap.learn_kernel(SIMULATIONS, store=folder, **options)
        # With a full store, this only trains.
        kernel, seconds, ratio = reader.learn(model, SIMULATIONS, store=folder, **options)
        describer = Describer(Observations.plain(y), kernel._contents.identity.recipe)
        (store := Store(Path(folder))).serve(describer, has_objects=False)
        store.load()
    (atoms, features), ensemble = store.simulations(), kernel._contents.ensemble
    observed, seconds = describer.points, seconds / ratio
    grid, weights, logs = discretise(case, y, rng)
    ours = log_likelihoods(ensemble.payload(observed), grid, np.arange(len(y)))
    tables, table = {"ours": (ours, seconds)}, ensemble.table[main_inputs(ensemble.table)]

    def means(features):
        summaries = ensemble.reduction(features)
        inputs = read_inputs(plain_inputs(summaries.shape[1]), summaries)
        return perceptron.forward(kernel._contents.means, inputs)

    torch.manual_seed(seed)
    given = read_inputs(table, atoms), means(features), read_inputs(table, grid)
    tables["sbi"] = flow_table(*given, means(observed))
    answer = posterior(logs, weights)
    return {
        key: (*exact.errors(posterior(a, weights), answer), b) for key, (a, b) in tables.items()
    }


def main():
    names = ["AR(1) series", "two factors", "count series", "growth curves", "directed graphs"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=names)
    parser.add_argument("--data-sets", type=int, default=1)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    for name in options.only:
        runs = [compare(name, seed) for seed in range(options.data_sets)]
        for key in runs[0]:
            medians = np.median([run[key] for run in runs], axis=0)
            print(
                f"| {name} | {key} |", "{:.3f} / {:.2f} | {:.0f} s |".format(*medians), flush=True
            )


if __name__ == "__main__":
    main()
