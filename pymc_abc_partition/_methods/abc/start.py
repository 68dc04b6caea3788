"""Where a chain starts: close to the data, and unless a partition is given, with too many clusters.

Site moves remove clusters easily and create them rarely, so each observation begins in a
cluster of its own, at the nearest of a pool of simulations from the base.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats, Ints
from pymc_abc_partition._mcmc.prior import Atoms, first_labels
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.distances._metric import nearest, paired_costs

_POOL_PER_OBSERVATION = 20
_LEAST_POOL = 2000
# A given cluster's atom is the best of this many, each judged on so many simulations.
_N_CANDIDATES, _N_JUDGED = 64, 32

#: Maps atoms' values and seeds, and perhaps slots, to points.
Simulate = Callable[..., Floats]


class Start(NamedTuple):
    """Slots, with one row of `atoms` for each label."""

    labels: Ints
    seeds: Ints
    atoms: Atoms


class Pool(NamedTuple):
    """Usable simulations, each with its seed and its row in a table of atoms."""

    rows: Ints
    seeds: Ints
    points: Floats


def find_start(target: Target, simulate: Simulate, rng: np.random.Generator) -> Start:
    """Return a start with as many clusters as the prior allows."""
    labels = first_labels(target.prior.partitions, target.observed)
    if target.has_designs:
        return _with_designs(labels, target, simulate, rng)
    atoms, pool = pool_from_base(target, simulate, rng)
    closest = find_closest(target, pool, np.arange(len(target.observed)))[1]
    sizes, order = np.bincount(labels), np.lexsort((target.observed[:, 0], labels))
    chosen = closest[order[sizes.cumsum() - (sizes + 1) // 2]]  # by each cluster's middle member
    return Start(labels, pool.seeds[chosen][labels], take(atoms, pool.rows[chosen]))


def fit_start(labels: Ints, target: Target, simulate: Simulate, rng: np.random.Generator) -> Start:
    """Return a start whose partition of the observations is `labels`, numbered from 0."""
    if target.has_designs:
        return _with_designs(labels, target, simulate, rng)
    atoms, pool = pool_from_base(target, simulate, rng)
    chosen, seeds = np.empty(labels.max() + 1, np.int64), np.empty_like(labels)
    for label in range(len(chosen)):
        members = np.flatnonzero(labels == label)
        judges = rng.permutation(members)[:_N_CANDIDATES]
        count = 1 if len(members) == 1 else min(-(-_N_CANDIDATES // len(judges)), len(pool.rows))
        near = np.unique(nearest(target.observed, pool.points, target.block, count, judges)[1])
        scores, tried = [], []
        for row in near:
            own = Pool(pool.rows[[row]], pool.seeds[[row]], pool.points[[row]])
            tried.append(_add(own, atoms, _N_JUDGED * (len(near) > 1), simulate, rng))
            scores.append(find_closest(target, tried[-1], judges)[0].mean())
        best = tried[np.argmin(scores)]
        best = _add(best, atoms, _POOL_PER_OBSERVATION * (len(members) - 1), simulate, rng)
        chosen[label] = best.rows[0]
        seeds[members] = best.seeds[find_closest(target, best, members)[1]]
    return Start(labels, seeds, take(atoms, chosen))


def restore(snapshot: Snapshot, seeds: Ints, target: Target, *_: Any) -> Start:
    """Return the state that a snapshot shows, with each observation's slot in its own row."""
    return Start(snapshot.labels, seeds, snapshot.atoms(target.prior))


def take(atoms: Atoms, rows: Ints) -> Atoms:
    """Return some rows of a table of atoms."""
    return Atoms(*(table[rows] for table in atoms))


def create_pool(atoms: Atoms, rows: Ints, simulate: Simulate, rng: np.random.Generator) -> Pool:
    """Simulate once from each of these rows of `atoms`."""
    seeds = rng.integers(N_SEEDS, size=len(rows))
    points = simulate(atoms.values[rows], seeds)
    is_usable = (np.abs(points) < FARTHEST).all(axis=1)
    return Pool(rows[is_usable], seeds[is_usable], points[is_usable])


def pool_size(target: Target) -> int:
    """Return about how many simulations a start takes."""
    return max(_LEAST_POOL, _POOL_PER_OBSERVATION * len(target.observed))


def pool_from_base(
    target: Target, simulate: Simulate, rng: np.random.Generator
) -> tuple[Atoms, Pool]:
    """Draw atoms from the base, and simulate once from each."""
    size = pool_size(target)
    atoms = target.prior.draw_atoms(rng, size)
    pool = create_pool(atoms, np.arange(size), simulate, rng)
    if pool.rows.size == 0:
        raise _all_failed(f"all of {size} simulations")
    return atoms, pool


def find_closest(target: Target, pool: Pool, members: Ints) -> tuple[Floats, Ints]:
    """Return the cost and the place in the pool of the simulation nearest to each member."""
    costs, places = nearest(target.observed, pool.points, target.block, 1, members)
    return costs[:, 0], places[:, 0]


def _with_designs(
    labels: Ints, target: Target, simulate: Simulate, rng: np.random.Generator
) -> Start:
    """No pool serves all observations, so each tries some atoms with its own design."""
    n, count = len(labels), pool_size(target) // len(labels)
    atoms, seeds = (
        target.prior.draw_atoms(rng, count * int(labels.max() + 1)),
        np.zeros(n, np.int64),
    )
    totals, tried = np.zeros((count, labels.max() + 1)), rng.integers(N_SEEDS, size=(count, n))
    for turn, total in enumerate(totals):
        costs = _own_costs(target, simulate(atoms.values[labels * count + turn], tried[turn]))
        total += np.bincount(labels, costs)
    best = totals.argmin(axis=0)
    atoms, least = take(atoms, np.arange(len(best)) * count + best), np.full(n, np.inf)
    turns = [tried[best[labels], np.arange(n)]]
    turns += list(rng.integers(N_SEEDS, size=(count * (len(best) < n), n)))
    for candidates in turns:
        costs = _own_costs(target, simulate(atoms.values[labels], candidates))
        seeds, least = np.where(costs < least, candidates, seeds), np.minimum(costs, least)
    if (lost := np.flatnonzero(least >= FARTHEST)).size:
        raise _all_failed(f"for observation {lost[0]} (counting from 0), all {count} simulations")
    return Start(labels, seeds, atoms)


def _own_costs(target: Target, points: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.fmin(paired_costs(target.observed, points, target.block), FARTHEST)


def _all_failed(which: str) -> RuntimeError:
    return RuntimeError(
        f"{which} from base returned NaN or infinity; check the simulator, or narrow base to "
        "parameters for which it works"
    )


def _add(pool: Pool, atoms: Atoms, size: int, simulate: Simulate, rng: np.random.Generator) -> Pool:
    """Enlarge a pool of one atom."""
    more = create_pool(atoms, pool.rows[:1].repeat(size), simulate, rng)
    return Pool._make(map(np.concatenate, zip(pool, more, strict=True)))
