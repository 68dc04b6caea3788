"""Cases like those of `structured`, on which nothing was tuned."""

import math

import numba
import numpy as np

from cases.structured import LENGTH, Case

TIMES = np.arange(20.0)


def simulate_states(rng, stay, onward):
    series, state = np.empty(LENGTH), 0
    for time in range(LENGTH):
        if rng.random() > stay:
            state = (state + (1 if rng.random() < onward else 2)) % 3
        series[time] = state
    return series


@numba.njit
def state_natural(atom):
    return np.log(np.array([atom[0], (1 - atom[0]) * atom[1], (1 - atom[0]) * (1 - atom[1])]))


def simulate_growth(rng, height, rate, middle, noise):
    return height / (1 + np.exp(-rate * (TIMES - middle))) * np.exp(rng.normal(0, noise, 20))


@numba.njit
def growth_natural(atom):
    curve = math.log(atom[0]) - np.log1p(np.exp(-atom[1] * (TIMES - atom[2])))
    terms = np.append(np.array([-0.5 * (curve**2).sum(), -0.5]), curve) / atom[3] ** 2
    terms[0] -= 20 * math.log(atom[3])
    return terms


def simulate_ties(rng, tie, mutual):
    graph, weights = np.zeros((10, 10)), np.exp(np.array([0, tie, tie, 2 * tie + mutual])).cumsum()
    for node in range(10):
        for other in range(node):
            kind = np.searchsorted(weights, rng.random() * weights[-1])
            graph[node, other], graph[other, node] = kind % 2, kind // 2
    return graph


@numba.njit
def tie_natural(atom):
    total = 1 + 2 * math.exp(atom[0]) + math.exp(2 * atom[0] + atom[1])
    return np.array([-45 * math.log(total), atom[0], atom[1]])


def simulate_waits(rng, shape, mean):
    return rng.gamma(shape, mean / shape, 200)


@numba.njit
def wait_natural(atom):
    rate = atom[0] / atom[1]
    return np.array([atom[0] * math.log(rate) - math.lgamma(atom[0]), atom[0], -rate])


HELD_OUT = {
    "chains of three states": Case(
        simulate_states,
        {"stay": ("Uniform", 0.05, 0.95), "onward": ("Uniform", 0.02, 0.98)},
        [(0.75, 0.5), (0.4, 0.8), (0.4, 0.35)],
        lambda y: np.bincount(np.diff(y, prepend=0).astype(int) % 3, minlength=3),
        state_natural,
    ),
    "growth curves": Case(
        simulate_growth,
        {"height": ("LogNormal", 3, 0.5), "rate": ("LogNormal", -1, 0.4)}
        | {"middle": ("Normal", 9, 2), "noise": ("LogNormal", -1, 0.4)},
        [(20, 0.35, 9, 0.4), (26, 0.45, 9, 0.4), (16, 0.35, 6.5, 0.3)],
        lambda y: (1, np.log(y) @ np.log(y), *np.log(y)),
        growth_natural,
    ),
    "directed graphs": Case(
        simulate_ties,
        {"tie": ("Normal", -1, 1), "mutual": ("Normal", 0, 1.5)},
        [(-2, 2.5), (-0.8, -0.5), (-0.3, 0.8)],
        lambda y: (1, y.sum(), (y * y.T).sum() / 2),
        tie_natural,
    ),
    "200 waiting times": Case(
        simulate_waits,
        {"shape": ("LogNormal", 0.7, 0.6), "mean": ("LogNormal", 0, 0.7)},
        [(2, 1), (2.8, 1), (2, 1.2)],
        lambda y: (200, np.log(y).sum(), y.sum()),
        wait_natural,
    ),
}
