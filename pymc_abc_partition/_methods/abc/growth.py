"""Starting large data from the clusters of a subsample, as n singletons are slow to merge."""

import dataclasses

import numpy as np

from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.abc.start import Simulate, Start, create_pool, find_closest, take
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition.distances._metric import LISTED

_MOST_DIRECT, _LEAST_SUBSAMPLE, _GROWTH = 400, 200, 5
_POOL_PER_OBSERVATION, _BASE_POOL = 5, 5000
# An observation this many thresholds from every simulation is in none of the subsample's clusters.
_STRAY = 5
_LEAST_SHARE = 0.04


def subsample_size(target: Target) -> int | None:
    """Return how many observations to fit first, or None if all can be at once."""
    n = len(target.observed)
    is_direct = n <= _MOST_DIRECT or target.block == LISTED or target.has_designs
    return None if is_direct else max(_LEAST_SUBSAMPLE, n // _GROWTH)


def subsample(target: Target, size: int, rng: np.random.Generator) -> Target:
    """Return the target of some random observations, without the outcomes, which need them all."""
    rows = np.sort(rng.permutation(len(target.observed))[:size])
    return dataclasses.replace(target, observed=target.observed[rows], outcomes=OutcomeFunctions())


def extend(
    snapshot: Snapshot, epsilon: float, target: Target, simulate: Simulate, rng: np.random.Generator
) -> Start:
    """Give each observation the cluster and seed of the nearest simulation from a snapshot."""
    observed, prior = target.observed, target.prior.given(snapshot.values[0])
    known, fresh = snapshot.atoms(prior), prior.draw_atoms(rng, _BASE_POOL)
    atoms = Atoms(*map(np.vstack, zip(known, fresh, strict=True)))
    sizes = np.bincount(snapshot.labels)[snapshot.labels]
    # A small cluster that is needed comes back by its strays; one that is not would linger.
    is_kept = sizes >= min(_LEAST_SHARE * len(sizes), np.quantile(sizes, 0.2))
    rows = rng.choice(snapshot.labels[is_kept], _POOL_PER_OBSERVATION * len(observed))
    pool = create_pool(atoms, rows, simulate, rng)
    costs, closest = find_closest(target, pool, np.arange(len(observed)))
    rows, seeds = pool.rows[closest], pool.seeds[closest]
    if (strays := np.flatnonzero(costs > _STRAY * epsilon)).size:
        pool = create_pool(atoms, len(known.values) + np.arange(_BASE_POOL), simulate, rng)
        gaps, closest = find_closest(target, pool, strays)
        is_better, parted = gaps < costs[strays], rows.copy()
        strays, closest = strays[is_better], closest[is_better]
        parted[strays] = pool.rows[closest]
        if prior.partitions.log_probability(np.unique(parted, return_counts=True)[1]) > -np.inf:
            rows, seeds[strays] = parted, pool.seeds[closest]
    used, labels = np.unique(rows, return_inverse=True)
    return Start(labels, seeds, take(atoms, used))
