"""Matching in one dimension: the k-th smallest point goes to the k-th smallest observation.

For q = 1 other matchings are optimal too, but they scramble the labels; this one is the limit
of the unique optimum as q falls to 1.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._methods.abc.matching.regions import Regions
from pymc_abc_partition._numba.decorators import compiled, inlined, summing
from pymc_abc_partition._numba.hashing import scramble
from pymc_abc_partition._numba.loops import copy_into


class Ranking(NamedTuple):
    """Values in increasing order, and whose they are."""

    values: Floats
    owners: Ints


class RankMatching(NamedTuple):
    """The sorted data, the sorted synthetic points, and room to try a change."""

    q: float
    observed: Ranking
    synthetic: Ranking
    rank_of: Ints  # by slot
    total: Floats  # current, proposed
    shift: Ints  # a single point's old and proposed rank
    proposed: Ranking
    moved: Ranking
    proposed_points: Floats  # by slot
    is_moved: Bools  # by slot


def create(observed: Floats, q: float) -> RankMatching:
    """Return a matching whose synthetic points are all 0."""
    n = len(observed)
    order = np.argsort(observed[:, 0], kind="stable")
    synthetic, proposed, moved = (Ranking(np.zeros(n), np.arange(n)) for _ in range(3))
    return RankMatching(
        q=q,
        observed=Ranking(observed[order, 0], order),
        synthetic=synthetic,
        rank_of=np.arange(n),
        total=np.full(2, np.sum(np.abs(observed) ** q)),
        shift=np.zeros(2, np.int64),
        proposed=proposed,
        moved=moved,
        proposed_points=np.zeros(n),
        is_moved=np.zeros(n, np.bool_),
    )


def propose(matching: RankMatching, change: Change, limit: float) -> float:
    """Return the total cost after the change. Nothing moves until `accept`."""
    if change.length[0] == 1:
        total = _propose_one(matching, change.slots[0], change.points[0, 0])
    else:
        total = _propose_many(matching, change)
    matching.total[1] = total
    return total


def accept(matching: RankMatching, change: Change) -> None:
    """Carry out the proposed change."""
    values, owners = matching.synthetic
    if change.length[0] == 1:
        old, new = matching.shift[0], matching.shift[1]
        step = 1 if new > old else -1
        for rank in range(old, new, step):
            values[rank], owners[rank] = values[rank + step], owners[rank + step]
            matching.rank_of[owners[rank]] = rank
        values[new], owners[new] = change.points[0, 0], change.slots[0]
        matching.rank_of[owners[new]] = new
    else:
        copy_into(values, matching.proposed.values)
        copy_into(owners, matching.proposed.owners)
        for rank in range(owners.size):
            matching.rank_of[owners[rank]] = rank
    matching.total[0] = matching.total[1]


def undo(matching: RankMatching, change: Change) -> None:
    """Drop the proposed change, which has touched nothing."""


def pick_slot(
    matching: RankMatching, regions: Regions, region: int, points: Floats, uniform: float
) -> int:
    """Pick among the points of a region, which are neighbours in rank."""
    values, owners = matching.synthetic
    start = _count_below(values, regions.bounds[region, 0])
    stop = _count_below(values, regions.bounds[region, 1])
    return owners[start + int(uniform * (stop - start))] if stop > start else -1


def refresh(matching: RankMatching) -> None:
    """Rid the running total of rounding errors."""
    matching.total[0] = _cost(matching.observed.values, matching.synthetic.values, matching.q)


def read(matching: RankMatching, seeds: Ints, slots: Ints) -> None:
    """Write each observation's slot into `slots`.

    Equal points are ordered by one hash of their seeds. Equal observations are then dealt
    their slots by another, since the first has a say in which slots they got.
    """
    owners = matching.proposed.owners
    copy_into(owners, matching.synthetic.owners)
    _shuffle_ties(matching, matching.synthetic.values, seeds, -2)
    _shuffle_ties(matching, matching.observed.values, seeds, -3)
    for rank in range(owners.size):
        slots[matching.observed.owners[rank]] = owners[rank]


@summing
def _cost(observed: Floats, synthetic: Floats, q: float) -> float:
    total = 0.0
    if q == 1:
        for rank in range(observed.size):
            total += abs(observed[rank] - synthetic[rank])
    elif q == 2:
        for rank in range(observed.size):
            total += (observed[rank] - synthetic[rank]) ** 2
    else:
        for rank in range(observed.size):
            total += abs(observed[rank] - synthetic[rank]) ** q
    return total


@inlined
def _count_below(values: Floats, value: float) -> int:
    """Bisect, without a branch that depends on the values."""
    low, length = np.uint64(0), np.uint64(values.size)
    while length > 1:
        half = length >> np.uint64(1)
        low += half * np.uint64(values[low + half - np.uint64(1)] < value)
        length -= half
    return np.int64(low) + (values[low] < value)


@inlined
def _propose_one(matching: RankMatching, slot: int, point: float) -> float:
    """Cost one new point: those between its old and its new rank shift by one place."""
    observed, values, q = matching.observed.values, matching.synthetic.values, matching.q
    old, new = matching.rank_of[slot], _count_below(values, point)
    is_up = new > old
    new -= is_up
    matching.shift[0], matching.shift[1] = old, new
    # The points at ranks `start` to `stop` move to the observations from `start + step`.
    start, stop, step = (old + 1, new + 1, -1) if is_up else (new, old, 1)
    if q == 1 and stop - start < 16:
        change = abs(observed[new] - point) - abs(observed[old] - values[old])
        for rank in range(start, stop):
            value = values[np.uint64(rank)]
            change += abs(observed[np.uint64(rank + step)] - value)
            change -= abs(observed[np.uint64(rank)] - value)
        return max(matching.total[0] + change, 0.0)
    before = _cost(observed[start:stop], values[start:stop], q)
    before += abs(observed[old] - values[old]) ** q if q != 1 else abs(observed[old] - values[old])
    after = _cost(observed[start + step : stop + step], values[start:stop], q)
    after += abs(observed[new] - point) ** q if q != 1 else abs(observed[new] - point)
    return max(matching.total[0] - before, 0.0) + after


@compiled
def _propose_many(matching: RankMatching, change: Change) -> float:
    """Cost several new points: sort them, and merge them with the points that stay."""
    values, owners = matching.synthetic
    moved, proposed, is_moved = matching.moved, matching.proposed, matching.is_moved
    n, length = values.size, change.length[0]
    for row in range(length):
        is_moved[change.slots[row]] = True
        matching.proposed_points[change.slots[row]] = change.points[row, 0]
    # In their old order the new points are often sorted already, because seeds are kept.
    n_moved, n_kept = 0, length
    for rank in range(n):
        slot = owners[rank]
        if is_moved[slot]:
            is_moved[slot] = False
            moved.values[n_moved], moved.owners[n_moved] = matching.proposed_points[slot], slot
            n_moved += 1
        else:
            moved.values[n_kept], moved.owners[n_kept] = values[rank], slot
            n_kept += 1
    _sort(moved, proposed, 0, length)
    _merge(moved, proposed, 0, length, n)
    return _cost(matching.observed.values, proposed.values, matching.q)


@compiled
def _merge(source: Ranking, target: Ranking, start: int, middle: int, stop: int) -> None:
    left, right = start, middle
    for rank in range(start, stop):
        if right == stop or (left < middle and source.values[left] <= source.values[right]):
            taken, left = left, left + 1
        else:
            taken, right = right, right + 1
        target.values[rank], target.owners[rank] = source.values[taken], source.owners[taken]


@compiled
def _sort(ranking: Ranking, scratch: Ranking, start: int, stop: int) -> None:
    """Merge sort in place, which takes linear time on sorted input."""
    width = 1
    while width < stop - start:
        for low in range(start, stop - width, 2 * width):
            middle, high = low + width, min(low + 2 * width, stop)
            if ranking.values[middle - 1] > ranking.values[middle]:
                _merge(ranking, scratch, low, middle, high)
                copy_into(ranking.values[low:high], scratch.values[low:high])
                copy_into(ranking.owners[low:high], scratch.owners[low:high])
        width *= 2


@compiled
def _shuffle_ties(matching: RankMatching, values: Floats, seeds: Ints, salt: int) -> None:
    """Order `matching.proposed.owners` by a hash of their seeds, wherever `values` are equal."""
    keys, owners = matching.proposed
    for rank in range(values.size):
        keys[rank] = scramble(seeds[owners[rank]], salt)
    start = 0
    for stop in range(1, values.size + 1):
        if stop == values.size or values[stop] != values[start]:
            _sort(matching.proposed, matching.moved, start, stop)
            start = stop
