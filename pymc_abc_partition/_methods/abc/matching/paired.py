"""No matching at all: observation i keeps slot i, so a change costs only its own rows.

The total is never below the optimal one. At a given threshold the target is therefore another,
but it has the same limit as the threshold shrinks.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._methods.abc.matching.regions import Regions, holds
from pymc_abc_partition.distances._metric import cost_to


class Pairing(NamedTuple):
    """The data, and what each pair costs."""

    q: float
    block: int
    observed: Floats  # (n, dimension)
    total: Floats  # current, proposed
    costs: Floats  # by slot: cost ** q
    proposed: Floats  # by row of the change


def create(observed: Floats, q: float, block: int) -> Pairing:
    """Return a pairing that is valid once a change of all slots has been accepted."""
    n = len(observed)
    return Pairing(q, block, np.array(observed, order="C"), np.zeros(2), np.zeros(n), np.zeros(n))


def propose(matching: Pairing, change: Change, limit: float) -> float:
    """Return the total cost after the change. Nothing moves until `accept`."""
    before = after = 0.0
    for row in range(change.length[0]):
        slot = change.slots[row]
        cost = cost_to(matching.observed, slot, change.points[row], matching.block)
        matching.proposed[row] = cost if matching.q == 1 else cost**matching.q
        before += matching.costs[slot]
        after += matching.proposed[row]
    matching.total[1] = max(matching.total[0] - before, 0.0) + after
    return matching.total[1]


def accept(matching: Pairing, change: Change) -> None:
    """Carry out the proposed change."""
    for row in range(change.length[0]):
        matching.costs[change.slots[row]] = matching.proposed[row]
    matching.total[0] = matching.total[1]


def undo(matching: Pairing, change: Change) -> None:
    """Drop the proposed change, which has touched nothing."""


def pick_slot(
    matching: Pairing, regions: Regions, region: int, points: Floats, uniform: float
) -> int:
    """Pick among the observations of a region, and give up if that one's point is outside it."""
    start, stop = regions.spans[region, 0], regions.spans[region, 1]
    if start == stop:
        return -1
    slot = regions.order[start + int(uniform * (stop - start))]
    return slot if holds(regions, region, points[slot]) else -1


def refresh(matching: Pairing) -> None:
    """Rid the running total of rounding errors."""
    matching.total[0] = 0.0
    for cost in matching.costs:
        matching.total[0] += cost


def read(matching: Pairing, seeds: Ints, slots: Ints) -> None:
    """Write each observation's slot into `slots`."""
    for observation in range(slots.size):
        slots[observation] = observation
