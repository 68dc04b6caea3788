"""Do the members vary about their clusters? A cheap test, for a mixture that says they do not.

A method gives each member an estimate, with normal noise. Mixtures with and without a spread are
fitted to those by EM, for each number of clusters, and compared by BIC.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints

MOST_MEMBERS, MOST_AXES = 300, 12
_MOST_CLUSTERS, _N_STEPS = 30, 10


class Overdispersion(NamedTuple):
    """By how many nats a spread fits better, and with how many clusters. NaN if untested.

    A trace's statistics have these names.
    """

    variation_gain: float = math.nan
    variation_clusters: float = math.nan


def compare_fits(estimates: Floats, noises: Floats, labels: Ints) -> Overdispersion:
    """Test members with these estimates, covariances of their noise, and present clusters."""
    without, _ = _best_fit(estimates, noises, labels, has_spread=False)
    with_spread, count = _best_fit(estimates, noises, labels, has_spread=True)
    return Overdispersion(with_spread - without, count)


def _best_fit(
    estimates: Floats, noises: Floats, labels: Ints, has_spread: bool
) -> tuple[float, int]:
    """Return the best score and its number of clusters, merging down from the labels'."""
    (n, size), counts = estimates.shape, np.bincount(labels)
    kept = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_CLUSTERS)]
    means = np.array([np.median(estimates[labels == label], axis=0) for label in kept])
    weights, best = counts[kept] / counts[kept].sum(), (-math.inf, 1)
    typical = np.median(np.diagonal(noises, axis1=1, axis2=2), axis=0)
    variances = typical if has_spread else np.zeros(size)
    while True:
        for _ in range(_N_STEPS):
            precisions = np.linalg.inv(noises + np.diag(variances))
            gaps = estimates[:, None] - means
            pulls = gaps @ precisions
            logs = np.log(weights) - (pulls * gaps).sum(axis=2) / 2
            totals = np.logaddexp.reduce(logs, axis=1, keepdims=True)
            shares = np.exp(logs - totals) + 1e-12
            weights, pooled = shares.mean(axis=0), np.tensordot(shares, precisions, (0, 0))
            steps = np.linalg.solve(pooled, (shares[..., None] * pulls).sum(axis=0)[..., None])
            means = means + steps[..., 0]
            seen = (shares[..., None] * pulls**2).sum(axis=(0, 1))
            variances = variances * seen / np.diagonal(precisions.sum(axis=0))
        n_free = len(means) * (size + 1) + (size if has_spread else 0)
        height = totals.sum() + np.linalg.slogdet(precisions)[1].sum() / 2
        best = max(best, (height - n_free * math.log(n) / 2, len(means)))
        if len(means) == 1:
            return best
        means, weights = _merge_nearest(means, weights, np.sqrt(typical + variances))


def _merge_nearest(means: Floats, weights: Floats, units: Floats) -> tuple[Floats, Floats]:
    firsts, seconds = np.triu_indices(len(means), 1)
    squares = (((means[firsts] - means[seconds]) / units) ** 2).sum(axis=1)
    best = (squares / (1 / weights[firsts] + 1 / weights[seconds])).argmin()
    pair = [firsts[best], seconds[best]]
    merged = np.average(means[pair], axis=0, weights=weights[pair])
    rest = np.delete(np.arange(len(means)), pair)
    return np.vstack([means[rest], merged]), np.append(weights[rest], weights[pair].sum())
