"""Exact answers for conjugate Pitman-Yor mixtures: collapsed Gibbs sampling (Neal's Algorithm 3).

This shares no code with the package. A kernel is given by `log_marginal(sums, prior)`: the log
marginal likelihood of a cluster, up to a factor per observation, from its size and the sums of
its members' values and squares.
"""

import math

import numba
import numpy as np


@numba.njit
def normal_marginal(sums, prior):
    """Independent columns, each with s2 ~ InverseGamma(a, b) and mu ~ Normal(m, s2 / kappa)."""
    m, kappa, a, b = prior
    n, total = sums[0], 0.0
    for column in range(1, sums.size, 2):
        first, second = sums[column], sums[column + 1]
        rate = b + 0.5 * (second + kappa * m * m - (first + kappa * m) ** 2 / (kappa + n))
        total += math.lgamma(a + n / 2) - math.lgamma(a) + 0.5 * math.log(kappa / (kappa + n))
        total += a * math.log(b) - (a + n / 2) * math.log(rate)
    return total


@numba.njit
def level_marginal(sums, prior):
    """Normal with variance 1, about a mean that is Normal with mean 0 and the given variance."""
    precision = sums[0] + 1 / prior[0]
    return 0.5 * sums[1] ** 2 / precision - 0.5 * math.log(precision * prior[0])


@numba.njit
def poisson_marginal(sums, prior):
    """Counts whose mean is Gamma(a, rate b)."""
    a, b = prior
    shape = a + sums[1]
    return math.lgamma(shape) - math.lgamma(a) + a * math.log(b) - shape * math.log(b + sums[0])


def gibbs(y, log_marginal, prior, *, seed, draws=20_000, thin=5, strength=1.0, discount=0.2):
    """Return labels of shape (draws, n), after discarding a tenth as many."""
    terms, prior, burn = _terms(y), tuple(map(float, prior)), draws // 10
    rng = np.random.default_rng(seed)
    return _run(terms, log_marginal, prior, strength, discount, burn + draws, thin, rng)[burn:]


def predict(y, log_marginal, prior, draws, estimate, new, strength=1.0, discount=0.2):
    """Return each new observation's probability of each cluster of `estimate`, and of none."""
    terms, extras, prior = _terms(y), _terms(new), tuple(map(float, prior))
    columns = np.eye(estimate.max() + 2)

    def density(sums):
        return np.exp(
            [log_marginal(sums + extra, prior) - log_marginal(sums, prior) for extra in extras]
        )

    opening = strength + discount * (draws.max(axis=1) + 1)
    totals = opening.sum() * np.outer(density(0 * terms[0]), columns[-1])
    for draw in draws:
        for members in (draw == label for label in range(draw.max() + 1)):
            shares = (members.sum() - discount) * columns[estimate[members]].mean(axis=0)
            totals += np.outer(density(terms[members].sum(axis=0)), shares)
    return totals / totals.sum(axis=1, keepdims=True)


def _terms(y):
    columns = np.asarray(y, float).reshape(len(y), -1).T
    return np.column_stack([np.ones(len(y)), *(c**power for c in columns for power in (1, 2))])


@numba.njit
def _run(terms, log_marginal, prior, strength, discount, draws, thin, rng):
    n = len(terms)
    labels, n_clusters = np.arange(n), n
    sums = np.zeros((n + 1, terms.shape[1]))
    sums[:n] = terms
    marginals = np.array([log_marginal(row, prior) for row in sums])
    alone, with_item = marginals[:n].copy(), np.zeros(n + 1)
    weights, joined = np.zeros(n + 1), np.zeros(terms.shape[1])
    kept = np.zeros((draws, n), np.int16)
    for sweep in range(draws * thin):
        for item in range(n):
            old = labels[item]
            _add(sums[old], sums[old], terms[item], -1.0)
            if sums[old, 0] == 0:
                n_clusters -= 1
                sums[old], marginals[old] = sums[n_clusters], marginals[n_clusters]
                sums[n_clusters] = 0.0
                labels[labels == n_clusters] = old
            else:
                marginals[old] = log_marginal(sums[old], prior)
            total = 0.0  # Weights are relative to the item's marginal likelihood alone.
            for label in range(n_clusters):
                _add(joined, sums[label], terms[item], 1.0)
                with_item[label] = log_marginal(joined, prior)
                gain = with_item[label] - marginals[label] - alone[item]
                total += (sums[label, 0] - discount) * math.exp(gain)
                weights[label] = total
            with_item[n_clusters] = alone[item]
            chosen = rng.random() * (total + strength + discount * n_clusters)
            new = 0
            while new < n_clusters and weights[new] <= chosen:
                new += 1
            labels[item], marginals[new] = new, with_item[new]
            _add(sums[new], sums[new], terms[item], 1.0)
            n_clusters += new == n_clusters
        kept[sweep // thin] = labels
    return kept


@numba.njit(inline="always")
def _add(target, source, terms, sign):
    for column in range(target.size):
        target[column] = source[column] + sign * terms[column]


def similarity(labels):
    """Return how often each pair shares a cluster, given labels of shape (draws, n)."""
    return np.array([(labels == column[:, None]).mean(axis=0) for column in labels.T])


def summarise(labels):
    """Return the similarity matrix and the law of the number of clusters."""
    labels = labels.reshape(-1, labels.shape[-1])
    law = np.bincount(labels.max(axis=1) + 1, minlength=labels.shape[1] + 1) / len(labels)
    return similarity(labels), law


def errors(found, exact):
    """Return the mean absolute error over pairs, and the total variation, of two summaries."""
    pairs = np.triu_indices(len(exact[0]), 1)
    return np.abs(found[0] - exact[0])[pairs].mean(), np.abs(found[1] - exact[1]).sum() / 2
