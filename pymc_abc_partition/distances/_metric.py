"""The cost between an observation and a point, which are both vectors.

It is the sum of the Euclidean distances within consecutive blocks of `block` coordinates: so
the Euclidean distance if there is one block, and the L1 distance if `block` is 1.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition._numba.loops import copy_into

#: As a `block`: a point is already the list of its costs to the observations.
LISTED = 0
_MOST_TREE_DIMENSIONS = 12
_MOST_COSTS = 10**7  # held at once


@inlined
def fill_costs(columns: Floats, point: Floats, block: int, costs: Floats, squares: Floats) -> None:
    """Write a point's cost to each observation. `columns` is their transpose; `squares`, room."""
    if block == LISTED:
        copy_into(costs, point)
        return
    for observation in range(costs.size):
        costs[observation], squares[observation] = 0.0, 0.0
    for axis in range(point.size):
        column, coordinate = columns[axis], point[axis]
        if block == 1:
            for observation in range(costs.size):
                costs[observation] += abs(column[observation] - coordinate)
        elif (axis + 1) % block:
            for observation in range(costs.size):
                squares[observation] += (column[observation] - coordinate) ** 2
        else:
            for observation in range(costs.size):
                last = (column[observation] - coordinate) ** 2
                costs[observation] += math.sqrt(squares[observation] + last)
                squares[observation] = 0.0


@inlined
def cost_to(observed: Floats, observation: int, point: Floats, block: int) -> float:
    """Return a point's cost to one row of `observed`."""
    if block == LISTED:
        return point[observation]
    cost = squares = 0.0
    for axis in range(point.size):
        gap = observed[observation, axis] - point[axis]
        if block == 1:
            cost += abs(gap)
        elif axis + 1 < point.size and (block == point.size or (axis + 1) % block):
            squares += gap * gap
        else:
            cost, squares = cost + math.sqrt(squares + gap * gap), 0.0
    return cost


def cost_matrix(observed: Floats, points: Floats, block: int) -> Floats:
    """Return the costs, with a row for each point and a column for each observation."""
    costs = np.empty((len(points) + 1, len(observed)))  # The row to spare is room.
    _fill_matrix(np.array(observed.T, order="C"), np.array(points, order="C"), block, costs)
    return costs[:-1]


def paired_costs(observed: Floats, points: Floats, block: int) -> Floats:
    """Return the cost between each observation and the point in its row."""
    if block == LISTED:
        return points.diagonal().copy()
    gaps = (observed - points).reshape(len(points), -1, block)
    return np.linalg.norm(gaps, axis=2).sum(axis=1)


def typical_cost(observed: Floats, block: int) -> float:
    """Return a median of the positive costs between observations, or 1 if there is none."""
    costs = cost_matrix(observed, observed[:: max(len(observed) // 9, 1)], block)
    return float(np.median(costs[costs > 0])) if costs.any() else 1.0


def nearest(
    observed: Floats, points: Floats, block: int, count: int, members: Ints | None = None
) -> tuple[Floats, Ints]:
    """Return the costs and rows of the `count` nearest points to all observations, or `members`."""
    members = np.arange(len(observed)) if members is None else members
    if block == points.shape[1] <= _MOST_TREE_DIMENSIONS:
        return KDTree(points).query(observed[members], np.arange(1, count + 1))
    found = []
    for some in np.array_split(members, 1 + len(members) * len(points) // _MOST_COSTS):
        costs = (
            points[:, some] if block == LISTED else cost_matrix(observed[some], points, block)
        ).T
        rows = costs.argmin(1)[:, None] if count == 1 else costs.argsort(1, "stable")[:, :count]
        found.append((np.take_along_axis(costs, rows, axis=1), rows))
    return np.vstack([costs for costs, _ in found]), np.vstack([rows for _, rows in found])


@entry_point
def _fill_matrix(columns: Floats, points: Floats, block: int, costs: Floats) -> None:
    for row in range(points.shape[0]):
        fill_costs(columns, points[row], block, costs[row], costs[-1])
