"""Placing new observations, by simulation alone."""

import math

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats, Ints
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._trace.partitions import Draws, Partition
from pymc_abc_partition.distances._metric import LISTED, nearest

_MOST_CHEAP_VALUES = 16
# New and small clusters are rare but rule the tails, so they get more than their share of the
# simulations: this much for new ones, and the others by the square roots of their weights.
_SHARE_OF_NEW = 0.4
# An observation this many times farther from the nearest simulation than that is from its own
# neighbours lies where the model puts nothing.
_OUT_OF_REACH = 3.0
_AT_ONCE, _FEWEST_A_DESIGN = 500, 1000


def place_by_simulation(
    fitted: Fitted,
    draws: Draws,
    kept: Ints,
    partition: Partition,
    observations: Observations,
    random_effects: RandomEffects | None,
    size: int | None,
    rng: np.random.Generator,
) -> Floats:
    """Return each new observation's weight for each estimated cluster, and for none."""
    simulator, featurizer = fitted.mixture.component.simulator, fitted.mixture.data.featurizer
    is_costly = simulator.has_objects or simulator.size > _MOST_CHEAP_VALUES
    if featurizer.block == LISTED:  # Its points must list their costs to the new observations.
        featurizer = fitted.mixture.data.distance._bind(observations.values)
    queries = featurizer.of_all(observations)
    if (flawed := np.flatnonzero(~np.isfinite(queries).all(axis=1))).size:
        raise ValueError(f"the features of row {flawed[0]} of new are not finite; leave it out")
    size = size or (10_000 if is_costly else 100_000)
    simulator = simulator.within(observations.designs)
    n_designs = len(queries) if fitted.mixture.is_designed else 1
    size = max(size // n_designs, min(size, _FEWEST_A_DESIGN))
    atoms, companions, weights = _draw_next(fitted, draws, kept, size, rng)
    columns = np.append(partition.codes, len(partition.names))[companions]
    votes, shares = np.eye(len(partition.names) + 1)[columns] * weights[:, None], []
    for index, some in enumerate(np.split(np.arange(len(queries)), n_designs)):
        members, rows = atoms, np.full(len(atoms), index)
        if random_effects is not None:
            members = random_effects.plain(random_effects.draw(rng, atoms, rows))
        placed = simulator.place(members, rows)
        pairs = zip(simulator.simulate_all(rng, placed), placed, strict=True)
        points = np.array([simulator.embed(*pair, featurizer) for pair in pairs])
        usable = (np.abs(points) < FARTHEST).all(axis=1)
        own = points[:, some] if featurizer.block == LISTED else points
        shares.append(_vote(own[usable], votes[usable], queries[some], featurizer.block))
    return np.vstack(shares)


def _draw_next(
    fitted: Fitted, draws: Draws, kept: Ints, size: int, rng: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """Return atoms of a next observation, whom it joins (-1: nobody), and importance weights."""
    (joining, effort), openings = np.empty((2, len(kept), draws.n)), np.empty(len(kept))
    for row, (draw, prior) in enumerate(zip(draws.labels[kept], fitted.priors(kept), strict=True)):
        sizes = np.bincount(draw)
        chances = prior._weights(sizes)
        chances = chances / chances.sum() / len(kept)
        joining[row], effort[row] = ((chances[:-1] ** power / sizes)[draw] for power in (1, 0.5))
        openings[row] = chances[-1]
    opening = openings.sum()
    n_new, effort = round(_SHARE_OF_NEW * size) if opening else 1, effort.ravel() / effort.sum()
    picks = rng.choice(effort.size, size - n_new, p=effort)
    rows, companions = np.divmod(picks, draws.n)
    founders = rng.choice(kept, n_new, p=openings / opening if opening else None)
    atoms = np.vstack([fitted.atoms(kept[rows], companions), fitted.new_atoms(founders, rng)])
    weights = joining.ravel()[picks] / (effort[picks] * len(picks))
    weights = np.append(weights, np.full(n_new, opening / n_new))
    return atoms, np.append(companions, np.full(n_new, -1)), weights


def _vote(points: Floats, votes: Floats, queries: Floats, block: int) -> Floats:
    """Return the sums of the votes of the points nearest to each query."""
    if len(points) < 10:
        raise RuntimeError("nearly all simulations returned NaN or infinity; check the simulator")
    # Equal points, as with counts, vote as one, so that no tie is cut short.
    distinct, inverse, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    pooled, shares = (np.zeros((len(rows), votes.shape[1])) for rows in (distinct, queries))
    np.add.at(pooled, inverse.ravel(), votes)
    wanted, queries = math.isqrt(len(points)), np.clip(queries, -FARTHEST, FARTHEST)
    for start in range(0, len(queries), _AT_ONCE):
        some, count = slice(start, start + _AT_ONCE), min(wanted, len(distinct))
        candidates = distinct[:, some] if block == LISTED else distinct
        distances, rows = nearest(queries[some], candidates, block, count)
        is_needed = counts[rows].cumsum(axis=1) - counts[rows] < wanted
        width = 1.05 * (distances * is_needed).max(axis=1, keepdims=True)
        kernel = 1 - (distances * is_needed / np.where(width > 0, width, 1)) ** 2
        shares[some] = np.einsum("qk,qkc->qc", is_needed * kernel, pooled[rows])
        if block != LISTED:
            reach = nearest(distinct[rows[:, 0]], distinct, block, count)[0][:, -1]
            shares[some][distances[:, 0] > _OUT_OF_REACH * reach] = 0
    return shares
