"""The learned kernel against sbi's posterior estimator with its recurrent embedding.

It needs `pip install -e ".[benchmarks]"`. Each gets 10,000 simulations. A flow is too slow to call
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from a Gibbs sampler, so the base is replaced by 6,000 weighted atoms, each likelihood fills a table
for those, and one sampler runs on each table and on the exact one.
"""

import argparse
import logging
import time
import warnings
from functools import partial

import learned
import numba
import numpy as np
import torch
from cases import exact
from cases import exact_nonconjugate as reference
from sbi.inference import NPE
from sbi.neural_nets import posterior_nn
from sbi.neural_nets.embedding_nets import LRUEmbedding
from scipy.special import softmax
from values import cpu_seconds

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import find_mixture
from pymc_abc_partition._methods.learned.simulations.raw import RawData

ATOMS, POOL, SIMULATIONS = 6000, 40_000, 10_000


def draw_atoms(case, rng, count):
    """Return standard normal coordinates, which suit a flow, and the atoms that they stand for."""
    priors = np.array([(reference.FAMILIES.index(kind), *ab) for kind, *ab in case.priors.values()])
    places = rng.normal(size=(count, len(priors)))
    return places, np.array([reference.atom_at(priors, place) for place in places])


@numba.njit
def exact_table(natural, score, atoms, statistics):
    logs = np.empty((len(atoms), len(statistics)))
    for at, atom in enumerate(atoms):
        terms = natural(atom)
        for item, row in enumerate(statistics):
            logs[at, item] = score(terms, row)
    return logs


def discretise(case, y, rng):
    """Return places and atoms where the data are likely, their weights, and the exact table."""
    places, atoms = draw_atoms(case, rng, POOL)
    statistics = np.array([case.statistics(item) for item in y], float)
    logs = exact_table(case.natural, case.score, atoms, statistics)
    chances = softmax(logs, axis=0).mean(axis=1)
    chosen = rng.choice(POOL, ATOMS, p=chances)
    return places[chosen], atoms[chosen], 1 / (chances[chosen] * POOL * ATOMS), logs[chosen]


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


def as_rows(y):
    return torch.tensor(np.reshape(y, (*np.shape(y)[:2], -1)), dtype=torch.float32)


def train_rival(case, rng, options):
    """Return sbi's estimator and its seconds. It stops by its own rule, or when its time is up."""
    places, atoms = draw_atoms(case, rng, SIMULATIONS)
    simulate = numba.njit(case.simulate)
    rows = as_rows([simulate(rng, *atom) for atom in atoms])
    embedding = LRUEmbedding(rows.shape[2], 20, bidirectional=options.both_ways)
    build = posterior_nn("mdn", z_score_x="structured", embedding_net=embedding)
    start, trainer = time.process_time(), NPE(density_estimator=build, show_progress_bars=False)
    trainer.append_simulations(torch.tensor(places, dtype=torch.float32), rows)
    settings = {"learning_rate": options.rate, "training_batch_size": 100}
    trainer.train(max_num_epochs=1, **settings)
    n_epochs = max(int(options.seconds * trainer.epoch / (time.process_time() - start)), 2)
    estimator = trainer.train(max_num_epochs=n_epochs, resume_training=True, **settings)
    return estimator.eval(), time.process_time() - start


def rival_table(estimator, places, y):
    """A likelihood is the posterior over the prior."""
    grid, logs = torch.tensor(places, dtype=torch.float32)[:, None], []
    with torch.no_grad():
        for row in as_rows(y):
            logs.append(estimator.log_prob(grid, row[None])[:, 0].numpy())
    return np.transpose(logs) + (places**2).sum(axis=1, keepdims=True) / 2


def compare(name, options):
    """Return each one's median errors and its seconds. One training serves all the data sets."""
    case, rng, errors = learned.CASES[name], np.random.default_rng(100), {"ours": [], "sbi": []}
    sets = [case.data(np.random.default_rng(seed)) for seed in range(options.data_sets)]
    learn = partial(pap.learn_kernel, model=learned.model_of(case, sets[0]), progressbar=False)
    learn(500)  # This compiles.
    start, kernel = cpu_seconds(), learn(SIMULATIONS)
    seconds, model = cpu_seconds() - start, kernel._contents.values
    estimator, rival_seconds = train_rival(case, rng, options)
    for data in sets:
        places, atoms, weights, logs = discretise(case, y := data[0], rng)
        raw = RawData.of(find_mixture(learned.model_of(case, data), None).data.observations)
        ours = model.log_likelihoods(raw, np.broadcast_to(atoms, (len(y), *atoms.shape))).T
        answer = posterior(logs, weights)
        for key, table in (("ours", ours), ("sbi", rival_table(estimator, places, y))):
            errors[key].append(exact.errors(posterior(table, weights), answer))
    times = {"ours": seconds, "sbi": rival_seconds}
    return {key: (*np.median(errors[key], axis=0), times[key]) for key in errors}


def main():
    names = ["bandit learners", "animal tracks", "ion channels"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=names)
    parser.add_argument("--data-sets", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=200, help="of sbi's training, at most")
    parser.add_argument("--rate", type=float, default=3e-3, help="sbi's learning rate")
    parser.add_argument("--both-ways", action="store_true", help="sbi reads backwards too")
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", module="sbi")
    torch.set_num_threads(1)
    torch.manual_seed(0)
    for name in options.only:
        for key, row in compare(name, options).items():
            print(f"| {name} | {key} |", "{:.3f} / {:.2f} | {:.0f} s |".format(*row), flush=True)


if __name__ == "__main__":
    main()
