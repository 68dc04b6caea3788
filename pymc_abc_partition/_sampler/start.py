"""Where a chain starts: with too many clusters, close to the data.

Site moves remove clusters easily and create them rarely, so each observation begins in a
cluster of its own, at the nearest of a pool of simulations from the base.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats, Ints
from pymc_abc_partition._hashing import N_SEEDS
from pymc_abc_partition._matching.metric import nearest
from pymc_abc_partition._sampler.target import Atoms, Target
from pymc_abc_partition.priors import PartitionPrior

_POOL_PER_OBSERVATION = 20
_LEAST_POOL = 2000
_MOST_GROUPS = 200


class Start(NamedTuple):
    """Slots, with one row of `atoms` for each label."""

    labels: Ints
    seeds: Ints
    atoms: Atoms


def find_start(
    target: Target, simulate: Callable[[Floats, Ints], Floats], rng: np.random.Generator
) -> Start:
    """Return a start, given a function from atoms' values and seeds to points."""
    n = len(target.observed)
    size = max(_LEAST_POOL, _POOL_PER_OBSERVATION * n)
    atoms, seeds = target.prior.draw_atoms(rng, size), rng.integers(N_SEEDS, size=size)
    points = simulate(atoms.values, seeds)
    usable = np.flatnonzero((np.abs(points) < FARTHEST).all(axis=1))
    if usable.size == 0:
        raise RuntimeError(
            f"all of {size} simulations from base returned NaN or infinity; "
            "check the simulator, or narrow base to parameters for which it works"
        )
    closest = usable[nearest(target.observed, points[usable], target.block, 1)[1][:, 0]]
    labels = first_labels(target.prior.partitions, target.observed)
    sizes, order = np.bincount(labels), np.lexsort((target.observed[:, 0], labels))
    chosen = closest[order[sizes.cumsum() - (sizes + 1) // 2]]  # by each cluster's middle member
    return Start(labels, seeds[chosen][labels], Atoms(*(table[chosen] for table in atoms)))


def first_labels(prior: PartitionPrior, observed: Floats) -> Ints:
    """Put each observation alone, or if the prior forbids that, group neighbours as it allows."""
    n = len(observed)
    ranks = np.argsort(np.argsort(observed[:, 0], kind="stable"))
    for count in (n, *range(min(n - 1, _MOST_GROUPS), 0, -1)):
        labels = ranks * count // n
        if prior.log_probability(np.bincount(labels)) > -np.inf:
            return labels
    return np.sort(prior._draw(np.random.default_rng(0), n))[ranks]
