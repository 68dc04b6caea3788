"""Matching in several dimensions: an optimal assignment, repaired after each change.

The assignment is kept with its dual variables: a price for each observation, such that each
slot holds the observation whose cost less its price is least. A changed slot lets go of its
observation and gets one back along a shortest augmenting path (Jonker and Volgenant 1987).
The dual objective bounds the new total from below all the while, so a hopeless search stops.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._methods.abc.matching.regions import Regions, holds
from pymc_abc_partition._numba.decorators import compiled, inlined
from pymc_abc_partition._numba.hashing import scramble
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition.distances._metric import fill_costs, typical_cost

_FREE = -1
# Ties are broken by a random cost of at most this fraction of a typical one: far above the
# rounding errors of the prices, far below any threshold.
_TIE_BREAK = 1e-9


class Solution(NamedTuple):
    """Who holds what, and the dual variables that prove it optimal."""

    observation_of: Ints
    slot_of: Ints
    prices: Floats


class Search(NamedTuple):
    """Dijkstra's tables, by observation."""

    tentative: Floats  # infinite once settled
    settled: Floats  # infinite until then
    open_prices: Floats  # minus infinity once settled, so that no path improves on it
    reached_from: Ints
    floors: Floats  # by row of the change: the slot's least cost less price


class Assignment(NamedTuple):
    """The data, the costs, the solution, and what is needed to go back."""

    q: float
    block: int
    tie_break: float
    observed: Floats  # (dimension, n)
    total: Floats  # current, proposed
    clean: Floats  # (2 n, n): cost ** q
    costs: Floats  # the same, with tie-breaks
    row_of: Ints  # by slot: its row of `clean` and `costs`
    spare_rows: Ints  # swapped into `row_of` by a change, and out again by an undo
    solution: Solution
    saved: Solution
    search: Search


def create(observed: Floats, q: float, block: int) -> Assignment:
    """Return a matching that is valid once a change of all slots has been accepted."""
    n = len(observed)
    solution, saved = (Solution(np.arange(n), np.arange(n), np.zeros(n)) for _ in range(2))
    return Assignment(
        q=q,
        block=block,
        tie_break=float(_TIE_BREAK * typical_cost(observed, block) ** q),
        observed=np.array(observed.T, order="C"),
        total=np.zeros(2),
        clean=np.zeros((2 * n, n)),
        costs=np.zeros((2 * n, n)),
        row_of=np.arange(n),
        spare_rows=np.arange(n, 2 * n),
        solution=solution,
        saved=saved,
        search=Search(np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n, np.int64), np.zeros(n)),
    )


def propose(matching: Assignment, change: Change, limit: float) -> float:
    """Return the total cost after the change, or infinity once it is sure to pass `limit`."""
    solution, floors = matching.solution, matching.search.floors
    n = solution.prices.size
    _copy_solution(matching.saved, solution)
    # How far the dual objective may rise. It counts the tie-breaks, which the total does not.
    room = limit - matching.total[0] + 2 * n * matching.tie_break
    for index in range(change.length[0]):
        room += _release(matching, change.slots[index])
    _swap_rows(matching, change)
    for index in range(change.length[0]):
        row = matching.row_of[change.slots[index]]
        _fill_costs(matching, row, change.points[index], change.seeds[index])
        floors[index] = _least_difference(matching.costs[row], solution.prices)
        room -= floors[index]
    for index in range(change.length[0]):
        room -= _augment(matching, change.slots[index], floors[index], room)
        if not room >= 0:
            return np.inf
    matching.total[1] = _total(matching)
    return matching.total[1]


def accept(matching: Assignment, change: Change) -> None:
    """Keep the proposed change."""
    matching.total[0] = matching.total[1]


def undo(matching: Assignment, change: Change) -> None:
    """Go back to before the proposed change."""
    _swap_rows(matching, change)
    _copy_solution(matching.solution, matching.saved)


def pick_slot(
    matching: Assignment, regions: Regions, region: int, points: Floats, uniform: float
) -> int:
    """Pick among the points of a region, having looked at all."""
    inside, count = matching.search.reached_from, 0
    for slot in range(inside.size):
        inside[count] = slot
        count += holds(regions, region, points[slot])
    return inside[int(uniform * count)] if count else -1


def refresh(matching: Assignment) -> None:
    """Solve from scratch: prices only ever fall, and gather rounding errors as they do."""
    observation_of, slot_of, prices = matching.solution
    for index in range(prices.size):
        observation_of[index], slot_of[index], prices[index] = _FREE, _FREE, 0.0
    for slot in range(prices.size):
        _augment(matching, slot, 0.0, np.inf)
    matching.total[0] = _total(matching)


def read(matching: Assignment, seeds: Ints, slots: Ints) -> None:
    """Write each observation's slot into `slots`."""
    copy_into(slots, matching.solution.slot_of)


@inlined
def _copy_solution(target: Solution, source: Solution) -> None:
    copy_into(target.observation_of, source.observation_of)
    copy_into(target.slot_of, source.slot_of)
    copy_into(target.prices, source.prices)


@inlined
def _swap_rows(matching: Assignment, change: Change) -> None:
    row_of, spare_rows = matching.row_of, matching.spare_rows
    for index in range(change.length[0]):
        slot = change.slots[index]
        row_of[slot], spare_rows[index] = spare_rows[index], row_of[slot]


@inlined
def _release(matching: Assignment, slot: int) -> float:
    """Free a slot and its observation; return the slot's term of the dual objective."""
    observation_of, slot_of, prices = matching.solution
    observation = observation_of[slot]
    observation_of[slot], slot_of[observation] = _FREE, _FREE
    return matching.costs[matching.row_of[slot], observation] - prices[observation]


@inlined
def _fill_costs(matching: Assignment, row: int, point: Floats, seed: int) -> None:
    costs, clean = matching.costs[row], matching.clean[row]
    fill_costs(matching.observed, point, matching.block, clean, costs)
    if matching.q == 2:
        for observation in range(costs.size):
            clean[observation] *= clean[observation]
    elif matching.q != 1:
        for observation in range(costs.size):
            clean[observation] **= matching.q
    key, unit = scramble(seed, -2), matching.tie_break / 2.0**31
    for observation in range(costs.size):
        tie_break = unit * np.int32(scramble(key, observation) >> np.uint64(33))
        costs[observation] = clean[observation] + tie_break


@inlined
def _total(matching: Assignment) -> float:
    """Add up the matched costs without their tie-breaks, so that a perfect match costs 0."""
    total = 0.0
    for observation, slot in enumerate(matching.solution.slot_of):
        total += matching.clean[matching.row_of[slot], observation]
    return total


@inlined
def _least_difference(costs: Floats, prices: Floats) -> float:
    least = _bits(np.inf)
    for observation in range(costs.size):
        least = min(least, _bits(costs[observation] - prices[observation]))
    return np.int64(least).view(np.float64)


@inlined
def _bits(length: float) -> np.int64:
    """Read a float as an integer, of which a minimum uses vector instructions.

    This keeps the order of non-negative numbers. Costs less prices are such, as no price is
    positive, and so are path lengths but for rounding.
    """
    return np.float64(length).view(np.int64)


@compiled
def _augment(matching: Assignment, slot: int, floor: float, room: float) -> float:
    """Match a free slot along a shortest path; return by how much that exceeds `floor`.

    Gives up, returning infinity, if it would be by more than `room`.
    """
    observation_of, slot_of, prices = matching.solution
    search = matching.search
    for observation in range(prices.size):
        search.tentative[observation], search.settled[observation] = np.inf, np.inf
    copy_into(search.open_prices, prices)
    offset = -floor
    while True:
        nearest = _relax(search, matching.costs[matching.row_of[slot]], slot, offset)
        length = search.tentative[nearest]
        if not (length <= room and length < np.inf):
            return np.inf
        if slot_of[nearest] == _FREE:
            break
        search.settled[nearest] = length
        search.tentative[nearest], search.open_prices[nearest] = np.inf, -np.inf
        slot = slot_of[nearest]
        offset = length - (matching.costs[matching.row_of[slot], nearest] - prices[nearest])
    for observation in range(prices.size):
        prices[observation] -= max(length - search.settled[observation], 0.0)
    while nearest != _FREE:
        slot = search.reached_from[nearest]
        slot_of[nearest] = slot
        observation_of[slot], nearest = nearest, observation_of[slot]
    return length


@inlined
def _relax(search: Search, costs: Floats, slot: int, offset: float) -> int:
    """Try the paths through `slot`; return the nearest observation not yet settled."""
    tentative, reached_from = search.tentative, search.reached_from
    least = _bits(np.inf)
    for observation in range(costs.size):
        length = offset + costs[observation] - search.open_prices[observation]
        known, known_from = tentative[observation], reached_from[observation]
        reached_from[observation] = slot if length < known else known_from
        known = length if length < known else known
        tentative[observation] = known
        least = min(least, _bits(known))
    nearest = 0
    for observation in range(costs.size):
        nearest = max(nearest, observation if _bits(tentative[observation]) == least else 0)
    return nearest
