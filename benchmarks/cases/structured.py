"""Mixtures of series, trials, vectors and graphs, whose likelihoods are known.

The library is given only `simulate` and `base()`. For `exact_nonconjugate`, a log likelihood is
`score(natural(atom), statistics(y))`, which is mostly a dot product.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import pymc as pm

from cases import exact_nonconjugate

LENGTH = 50
LOADINGS = np.array([np.linspace(1, 0.1, 10), np.cos(np.arange(10.0))]).T


@numba.njit(fastmath=True)
def dot(natural, statistics):
    total = 0.0
    for index in range(natural.size):
        total += natural[index] * statistics[index]
    return total


@dataclass
class Case:
    """`priors` maps names to (family, a, b); the data come from `atoms`, with equal weights."""

    simulate: Callable
    priors: dict
    atoms: list
    statistics: Callable
    natural: Callable
    score: Callable = dot

    def base(self):
        return {name: getattr(pm, kind).dist(a, b) for name, (kind, a, b) in self.priors.items()}

    def data(self, rng, n=100):
        labels = rng.integers(len(self.atoms), size=n)
        return np.array([self.simulate(rng, *self.atoms[label]) for label in labels], float)

    def exact_labels(self, y, **options):
        rows = np.array([self.statistics(item) for item in y], float)
        priors = self.priors.values()
        return exact_nonconjugate.gibbs(rows, priors, self.natural, self.score, **options)


def simulate_ar(rng, mu, phi, sigma):
    series, gap = np.empty(LENGTH), rng.normal() * sigma / np.sqrt(1 - phi**2)
    for time in range(LENGTH):
        series[time] = mu + gap
        gap = phi * gap + sigma * rng.normal()
    return series


def ar_statistics(y):
    return 1, y.sum(), y[0] + y[-1], y @ y, y[0] ** 2 + y[-1] ** 2, y[1:] @ y[:-1]


@numba.njit
def ar_natural(atom):
    mu, phi, sigma = atom
    level, edge = (1 - phi) ** 2, phi * (1 - phi)
    square = mu * mu * (LENGTH * level + 2 * edge)
    terms = np.array([square, -2 * mu * level, -2 * mu * edge, 1 + phi**2, -(phi**2), -2 * phi])
    terms *= -0.5 / sigma**2
    terms[0] += 0.5 * math.log(1 - phi**2) - LENGTH * math.log(sigma)
    return terms


def simulate_factors(rng, first, second, spread, noise):
    one, two = rng.normal(first, spread), rng.normal(second, spread)
    return one * LOADINGS[:, 0] + two * LOADINGS[:, 1] + rng.normal(0, noise, 10)


AXES, LENGTHS, TURN = (np.ascontiguousarray(part) for part in np.linalg.svd(LOADINGS, False))


def factor_statistics(y):
    along = y @ AXES
    return 1, *along, *along**2, y @ y - along @ along


@numba.njit
def factor_natural(atom):
    terms = np.zeros(6)
    terms[0], terms[5] = -8 * math.log(atom[3]), -0.5 / atom[3] ** 2
    for axis in range(2):
        mean = LENGTHS[axis] * (TURN[axis, 0] * atom[0] + TURN[axis, 1] * atom[1])
        variance = (LENGTHS[axis] * atom[2]) ** 2 + atom[3] ** 2
        terms[0] -= 0.5 * (math.log(variance) + mean**2 / variance)
        terms[1 + axis], terms[3 + axis] = mean / variance, -0.5 / variance
    return terms


def simulate_trials(rng, drift, bound, accuracy):
    trials = np.empty((40, 2))
    for trial in range(40):
        trials[trial, 0] = rng.wald(bound / drift, bound**2)
        trials[trial, 1] = rng.random() < accuracy
    return trials


def trial_statistics(y):
    return 40, y[:, 0].sum(), (1 / y[:, 0]).sum(), y[:, 1].sum()


@numba.njit
def trial_natural(atom):
    drift, bound, accuracy = atom
    shared = math.log(bound * (1 - accuracy)) + bound * drift
    return np.array([shared, -(drift**2) / 2, -(bound**2) / 2, math.log(accuracy / (1 - accuracy))])


def simulate_counts(rng, inflow, carry):
    series, count = np.empty(LENGTH), 0
    for time in range(LENGTH):
        count = rng.poisson(inflow + carry * count)
        series[time] = count
    return series


def count_statistics(y):
    before = np.append(0, y[:-1]).astype(int)
    return LENGTH, before.sum(), *np.bincount(before, y, minlength=64)


@numba.njit
def count_natural(atom):
    return np.concatenate((-atom, np.log(atom[0] + atom[1] * np.arange(64))))


def simulate_graph(rng, edge, triangle):
    graph = np.zeros((7, 7))
    for _ in range(12):
        for node in range(7):
            for other in range(node):
                odds = edge
                for third in range(7):
                    odds += triangle * graph[node, third] * graph[other, third]
                graph[node, other] = graph[other, node] = rng.random() * (1 + np.exp(-odds)) < 1
    return graph


@functools.cache
def graph_census():
    """Return how many graphs on 7 nodes have each number of edges and of triangles."""
    codes, pairs = np.arange(2**21), itertools.combinations(range(7), 2)
    bits = {pair: 1 << bit for bit, pair in enumerate(pairs)}
    triples = itertools.combinations(range(7), 3)
    masks = [sum(bits[pair] for pair in itertools.combinations(triple, 2)) for triple in triples]
    triangles = sum(codes & mask == mask for mask in masks)
    counts = np.bincount(np.bitwise_count(codes).astype(int) * 36 + triangles)
    return np.array([*np.divmod(np.flatnonzero(counts), 36), counts[counts > 0]], float)


CENSUS = graph_census()


@numba.njit
def graph_natural(atom):
    total = (CENSUS[2] * np.exp(atom[0] * CENSUS[0] + atom[1] * CENSUS[1])).sum()
    return np.array([-math.log(total), atom[0], atom[1]])


def simulate_arch(rng, floor, echo):
    series, last = np.empty(LENGTH), 0.0
    for time in range(LENGTH):
        last = series[time] = rng.normal() * np.sqrt(floor + echo * last**2)
    return series


@numba.njit(fastmath=True)
def arch_score(atom, squares):
    product, total = 1.0, 0.0
    for time in range(LENGTH):
        variance = atom[0] + atom[1] * squares[time]
        product, total = product * variance, total + squares[time + 1] / variance
    return -0.5 * (math.log(product) + total)


#: The cases on which the method's constants were chosen.
TUNED = {
    "AR(1) series": Case(
        simulate_ar,
        {"mu": ("Normal", 0, 1), "phi": ("Uniform", -0.95, 0.95), "sigma": ("LogNormal", 0, 0.5)},
        [(0, 0.7, 1), (0, 0.2, 1), (0.5, -0.3, 1.4)],
        ar_statistics,
        ar_natural,
    ),
    "two factors": Case(
        simulate_factors,
        {"first": ("Normal", 0, 2), "second": ("Normal", 0, 2)}
        | {"spread": ("LogNormal", -0.5, 0.5), "noise": ("LogNormal", -0.3, 0.5)},
        [(-1.5, 0, 0.6, 0.7), (1, 1, 0.6, 0.7), (1, -1, 0.4, 1.1)],
        factor_statistics,
        factor_natural,
    ),
    "timed choices": Case(
        simulate_trials,
        {"drift": ("LogNormal", 0.7, 0.5), "bound": ("LogNormal", 0.3, 0.4)}
        | {"accuracy": ("Uniform", 0.5, 0.99)},
        [(2, 1.2, 0.8), (3, 1.4, 0.9), (1.6, 1.6, 0.85)],
        trial_statistics,
        trial_natural,
    ),
    "count series": Case(
        simulate_counts,
        {"inflow": ("LogNormal", 0.5, 0.7), "carry": ("Uniform", 0, 0.9)},
        [(1, 0.6), (2.2, 0.15), (3, 0.4)],
        count_statistics,
        count_natural,
    ),
    "ARCH(1) series": Case(
        simulate_arch,
        {"floor": ("LogNormal", 0, 0.8), "echo": ("Uniform", 0, 0.95)},
        [(0.4, 0.7), (1.2, 0.1), (3, 0.4)],
        lambda y: np.append(0, y**2),
        numba.njit(lambda atom: atom),
        arch_score,
    ),
    "graphs with triangles": Case(
        simulate_graph,
        {"edge": ("Normal", 0, 1.5), "triangle": ("Uniform", -1.5, 0.4)},
        [(-1.5, 0.3), (1.5, -1.2), (0.8, 0.1)],
        lambda y: (1, y.sum() / 2, np.trace(y @ y @ y) / 6),
        graph_natural,
    ),
}
