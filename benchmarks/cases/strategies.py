"""Three ways to play a two-armed bandit, each with a simulator and a density.

An observation has a row for each trial: the choice, and whether it paid.
"""

import numba
import numpy as np
import pymc as pm
from scipy.special import softmax

N_TRIALS, PAYS = 60, (0.3, 0.7)


def learner(rng, rate, sharpness):
    y, values = np.empty((N_TRIALS, 2)), np.full(2, 0.5)
    for trial in range(N_TRIALS):
        choice = int(rng.random() < 1 / (1 + np.exp(sharpness * (values[0] - values[1]))))
        y[trial, 0], y[trial, 1] = choice, rng.random() < PAYS[choice]
        values[choice] += rate * (y[trial, 1] - values[choice])
    return y


def learner_logp(y, rate, sharpness):
    total, values = 0.0, np.full(2, 0.5)
    for trial in range(N_TRIALS):
        choice = int(y[trial, 0])
        total -= np.log1p(np.exp(sharpness * (values[1 - choice] - values[choice])))
        values[choice] += rate * (y[trial, 1] - values[choice])
    return total


def switcher(rng, slip):
    """Win, stay; lose, shift."""
    y, choice = np.empty((N_TRIALS, 2)), int(rng.random() < 0.5)
    for trial in range(N_TRIALS):
        y[trial, 0], y[trial, 1] = choice, rng.random() < PAYS[choice]
        if (y[trial, 1] == 0) != (rng.random() < slip):
            choice = 1 - choice
    return y


def switcher_logp(y, slip):
    slips = np.sum((y[1:, 0] == y[:-1, 0]) != (y[:-1, 1] == 1))
    return np.log(0.5) + slips * np.log(slip) + (N_TRIALS - 1 - slips) * np.log1p(-slip)


def guesser(rng):
    y = np.empty((N_TRIALS, 2))
    for trial in range(N_TRIALS):
        choice = int(rng.random() < 0.5)
        y[trial, 0], y[trial, 1] = choice, rng.random() < PAYS[choice]
    return y


def guesser_logp(y):
    return N_TRIALS * np.log(0.5)


SIMULATORS = {"learner": learner, "switcher": switcher, "guesser": guesser}
LOGPS = {"learner": learner_logp, "switcher": switcher_logp, "guesser": guesser_logp}


def make_base():
    return {
        "rate": pm.Beta.dist(2, 3),
        "sharpness": pm.LogNormal.dist(1.2, 0.5),
        "slip": pm.Beta.dist(2, 6),
    }


def make_people(rng, n=45):
    ways = (lambda: learner(rng, 0.35, 4.0), lambda: switcher(rng, 0.25), lambda: guesser(rng))
    return np.array([ways[way]() for way in rng.integers(3, size=n)])


def exact_probabilities(y, n_sweeps=600, size=3000, seed=0):
    """Return each person's probability of each model, by Gibbs sampling on a grid of atoms.

    The grid has `size` draws from the base for each model, and a cluster's atom is summed out.
    """
    rng = np.random.default_rng(seed)
    pairs = zip(rng.beta(2, 3, size), rng.lognormal(1.2, 0.5, size), strict=True)
    learning, slips = numba.njit(learner_logp), rng.beta(2, 6, size)
    logs = [[learning(each, *pair) for each in y] for pair in pairs]
    logs = np.vstack(
        [
            logs,
            np.transpose([switcher_logp(each, slips) for each in y]),
            [[guesser_logp(y[0])] * len(y)],
        ]
    ).T
    priors, labels = np.log(np.append(np.full(2 * size, 1 / size), 1) / 3), np.arange(len(y))
    scaled, totals = np.exp(logs - logs.max(axis=1, keepdims=True)), np.zeros((len(y), 3))
    sums, sizes = priors + np.vstack([logs, 0 * priors]), np.append(np.ones(len(y)), 0)
    beliefs = softmax(sums, axis=1)
    for sweep in range(-50, n_sweeps):
        for item, old in enumerate(labels):
            sums[old], sizes[old] = sums[old] - logs[item], sizes[old] - 1
            beliefs[old] = softmax(sums[old])
            choices = np.append(np.flatnonzero(sizes), sizes.argmin())
            weights = np.append(sizes[choices[:-1]] - 0.2, 1 + 0.2 * (len(choices) - 1))
            weights *= beliefs[choices] @ scaled[item]
            labels[item] = new = rng.choice(choices, p=weights / weights.sum())
            sums[new], sizes[new] = sums[new] + logs[item], sizes[new] + 1
            beliefs[new] = softmax(sums[new])
        totals += (sweep >= 0) * np.add.reduceat(beliefs[labels], [0, size, 2 * size], axis=1)
    return totals / n_sweeps
