"""Reference answers for Pitman-Yor mixtures that are not conjugate: Neal's Algorithm 2.

This shares no code with the package. An atom is a function of standard normal coordinates. Each
observation's marginal likelihood, and its posterior alone, come from a `pool` of the base's draws.
Atoms then move by random walks under the exact likelihood.
"""

import math

import numba
import numpy as np

FAMILIES = ["Normal", "LogNormal", "Uniform"]
POOL, KEPT = 500_000, 4000
DISCOUNT = 0.2


def gibbs(rows, priors, natural, score, *, seed, draws=20_000, thin=3, strength=1.0, pool=POOL):
    """Return labels of shape (draws, n), after discarding a tenth as many."""
    table = np.array([(FAMILIES.index(kind), a, b) for kind, a, b in priors], float)
    rng, burn = np.random.default_rng(seed), draws // 10
    pool = rng.standard_normal((min(pool, 10**8 // len(rows)), len(table)))
    alone, lone = _alone(rows, table, natural, score, pool, rng)
    settings = strength, DISCOUNT, burn + draws, thin
    return _run(rows, table, natural, score, pool, alone, lone, settings, rng)[burn:]


@numba.njit
def atom_at(table, coordinates):
    atom = table[:, 1] + table[:, 2] * coordinates
    for index, (kind, low, high) in enumerate(table):
        if kind == 1:
            atom[index] = math.exp(atom[index])
        elif kind == 2:
            atom[index] = low + (high - low) * math.erfc(-coordinates[index] / 2**0.5) / 2
    return atom


@numba.njit
def _alone(rows, table, natural, score, pool, rng):
    naturals = np.empty((len(pool), natural(atom_at(table, pool[0])).size))
    for index in range(len(pool)):
        naturals[index] = natural(atom_at(table, pool[index]))
    alone, lone = np.empty(len(rows)), np.empty((len(rows), KEPT), np.int64)
    for item, row in enumerate(rows):
        logs = np.array([score(each, row) for each in naturals])
        totals = np.exp(np.maximum(logs - logs.max(), -50)).cumsum()
        alone[item] = logs.max() + math.log(totals[-1] / len(pool))
        lone[item] = np.searchsorted(totals, (np.arange(KEPT) + rng.random()) / KEPT * totals[-1])
    return alone, lone


@numba.njit
def _run(rows, table, natural, score, pool, alone, lone, settings, rng):
    (strength, discount, draws, thin), n = settings, len(rows)
    labels, sizes = np.full(n, -1), np.zeros(n + 1)
    n_clusters = 0
    places, weights = np.zeros((n + 1, len(table))), np.zeros(n + 1)
    naturals = np.zeros((n + 1, natural(atom_at(table, pool[0])).size))
    kept = np.zeros((draws, n), np.int16)
    for sweep in range(draws * thin):
        for item in range(n):
            old = labels[item]
            if old >= 0:
                sizes[old] -= 1
                if sizes[old] == 0:
                    n_clusters -= 1
                    sizes[old], sizes[n_clusters] = sizes[n_clusters], 0
                    places[old], naturals[old] = places[n_clusters], naturals[n_clusters]
                    labels[labels == n_clusters] = old
            total = 0.0  # Weights are relative to the item's marginal likelihood alone.
            for label in range(n_clusters):
                gain = score(naturals[label], rows[item]) - alone[item]
                total += (sizes[label] - discount) * math.exp(max(gain, -50))
                weights[label] = total
            chosen = rng.random() * (total + strength + discount * n_clusters)
            new = 0
            while new < n_clusters and weights[new] <= chosen:
                new += 1
            if new == n_clusters:
                n_clusters += 1
                places[new] = pool[lone[item, int(rng.random() * KEPT)]]
                naturals[new] = natural(atom_at(table, places[new]))
            labels[item] = new
            sizes[new] += 1
        for label in range(n_clusters):
            members = np.flatnonzero(labels == label)
            _walk(rows, table, natural, score, members, places[label], naturals[label], rng)
        kept[sweep // thin] = labels
    return kept


@numba.njit
def _walk(rows, table, natural, score, members, place, current, rng):
    now = -0.5 * (place**2).sum()
    for item in members:
        now += score(current, rows[item])
    for _ in range(3):
        step = 1.5 * 10 ** -rng.random() / math.sqrt(len(members))
        proposed = place + step * rng.standard_normal(place.size)
        other, then = natural(atom_at(table, proposed)), -0.5 * (proposed**2).sum()
        for item in members:
            then += score(other, rows[item])
        if math.log(rng.random()) < then - now:
            place[:], current[:], now = proposed, other, then
