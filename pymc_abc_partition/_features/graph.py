"""Generic features of a graph. All but the last few ignore the names of its nodes."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.blocks import (
    Blocks,
    finished,
    mean,
    name_places,
    product,
    put,
    put_places,
    repeated,
    sort_into,
)
from pymc_abc_partition._numba.decorators import allocating, compiled

_DEGREES, _PARTNERS, _QUANTILES, _STEPS, _BLOCKS, _NAMED = 12, 5, 9, 5, 8, 32


def graph_blocks(size: int) -> Blocks:
    """Return those of a graph with so many nodes."""
    names = _DIRECTED_NAMES + _SUBGRAPH_NAMES
    names += repeated(
        ("degrees", _QUANTILES),
        ("communities", _STEPS),
        ("degree of a given node", len(name_places(size, _NAMED))),
        ("edges between given nodes", min(size, _BLOCKS) ** 2),
    )
    return Blocks(_describe, (len(names),), names)


@allocating
def _describe(values: Floats, trials: Floats, width: int) -> Floats:
    """Return counts of small subgraphs, the degrees' law, and how soon random walks return."""
    size = int(math.sqrt(values.size) + 0.5)
    out, nodes, linked = np.zeros(width + 1), np.zeros((5, size)), np.zeros((size, size))
    _put_directed(out, values, nodes, linked)
    degrees, ordered = nodes[2], nodes[3]
    _put_subgraphs(out, linked, degrees, np.dot(linked, linked))
    sort_into(ordered, degrees)
    for rank in range(_QUANTILES):
        put(out, ordered[rank * (size - 1) // (_QUANTILES - 1)])
    # Moments of the spectrum of a lazy walk. The last ones count communities and components.
    for node in range(size):
        for other in range(size):
            linked[node, other] /= 2 * math.sqrt(max(degrees[node] * degrees[other], 1.0))
        linked[node, node] = 0.5
    for _ in range(_STEPS):
        linked, trace = np.dot(linked, linked), 0.0
        for node in range(size):
            trace += product(linked[node], linked[node])
        put(out, trace)
    put_places(out, nodes[4], _NAMED)
    _put_blocks(out, values, size)
    return finished(out)


_DIRECTED_NAMES = repeated(("degrees", 8), ("mutual edges", 2), ("edges", 4))


@compiled
def _put_directed(out: Floats, values: Floats, nodes: Floats, linked: Floats) -> None:
    """Fill in the graph without directions or weights, and append what that leaves out."""
    size, mutual = len(linked), 0.0
    for node in range(size):
        nodes[4, node] = mean(values[node * size : (node + 1) * size])
        for other in range(size):
            there, back = values[node * size + other] != 0, values[other * size + node] != 0
            if node != other and (there or back):
                linked[node, other] = 1.0
                nodes[0, node] += there
                nodes[1, node] += back
                nodes[2, node] += 1
                mutual += there and back
    for row, other in ((0, 0), (0, 1), (1, 1), (4, 4)):
        _put_count(out, size * product(nodes[row], nodes[other]))
    for count in (mutual, mean(values) * values.size, product(values, values) * values.size):
        _put_count(out, count)


_SUBGRAPH_NAMES = repeated(
    ("degrees", _DEGREES),
    ("common neighbours", 2 * _PARTNERS),
    *((name, 2) for name in ("edges", "two-stars", "triangles", "degrees", "squares", "paths")),
    ("degrees", 2),
    ("clustering", 2),
    ("degrees", 1),
)


@compiled
def _put_subgraphs(out: Floats, linked: Floats, degrees: Floats, shared: Floats) -> None:
    """Count subgraphs, nodes by degree, and linked and unlinked pairs by common neighbours."""
    size, tallies = len(linked), out[int(out[0]) + 1 :]
    out[0] += _DEGREES + 2 * _PARTNERS
    stars = corners = cubes = squares = paths = local = logs = 0.0
    for node in range(size):
        degree, own = degrees[node], size * product(shared[node], linked[node])
        stars, corners, cubes = stars + degree * (degree - 1), corners + own, cubes + degree**3.0
        squares += size * product(shared[node], shared[node])
        paths += size * degree * product(linked[node], degrees)
        local, logs = local + own / (degree * (degree - 1) + 1), logs + math.log(degree + 1)
        tallies[min(int(degree), _DEGREES - 1)] += 1
        for other in range(node):
            partners = min(int(shared[node, other]), _PARTNERS - 1)
            tallies[_DEGREES + _PARTNERS * int(linked[node, other]) + partners] += 1
    variance = abs(product(degrees, degrees) - mean(degrees) * mean(degrees))
    for count in (size * mean(degrees), stars, corners, cubes, squares, paths, variance):
        _put_count(out, count)
    for value in (corners / (stars + 1), local, logs):
        put(out, value)


@compiled
def _put_blocks(out: Floats, values: Floats, size: int) -> None:
    """The weight between stretches of nodes, for graphs whose nodes have an order."""
    count, sums = min(size, _BLOCKS), out[int(out[0]) + 1 :]
    out[0] += count * count
    for node in range(size):
        for other in range(size):
            block = node * count // size * count + other * count // size
            sums[block] += values[node * size + other]


@compiled
def _put_count(out: Floats, count: float) -> None:
    put(out, count)
    put(out, math.log1p(abs(count)))
