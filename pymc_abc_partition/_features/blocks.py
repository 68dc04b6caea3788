"""Pieces that features are made of.

A *block* is a function that appends some features. Their names are declared beside it, and give the
width of the whole. Plain loops compile many times faster than NumPy's calls.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import allocating, compiled, summing

#: Added to what may be 0, before its log is taken or it divides.
SMALL = 1e-3
LAST, SHAPE = "dependence on the last row", "shape of the distribution"


def repeated(*counts: tuple[str, int]) -> list[str]:
    """Return each name as many times as it has features."""
    return [name for name, count in counts for _ in range(count)]


class Blocks(NamedTuple):
    """A compiled `function(values, trials, *arguments)`, and the names of what it returns.

    `values` is a flattened observation, and `trials` has the covariates of its rows.
    """

    function: Callable[..., Floats]
    arguments: tuple[Any, ...]
    names: list[str]


@compiled
def put(out: Floats, value: float) -> None:
    """Append a feature. `out[0]` counts those that follow it."""
    out[0] += 1
    if out[0] < out.size:
        out[int(out[0])] = value


@allocating
def finished(out: Floats) -> Floats:
    """Return the features that were appended, which must fill `out`."""
    if out[0] != out.size - 1:
        raise RuntimeError("the features are not as many as their names")
    return out[1:]


def name_places(length: int, most: int) -> list[str]:
    """Name what `put_places` appends."""
    if length <= most:
        return [f"row {row}" for row in range(length)]
    return [f"level in part {part + 1} of {most // 2}" for part in range(most // 2)]


@compiled
def put_places(out: Floats, values: Floats, most: int) -> None:
    """Append the values; or, if they are more than `most`, half as many means of stretches."""
    count = values.size if values.size <= most else most // 2
    for place in range(count):
        put(out, mean(values[place * values.size // count : (place + 1) * values.size // count]))


@summing
def mean(values: Floats) -> float:
    """Return the mean."""
    total = 0.0
    for index in range(values.size):
        total += values[index]
    return total / values.size


@summing
def product(short: Floats, long: Floats) -> float:
    """Return the mean product of `short` and the start of `long`."""
    total = 0.0
    for index in range(short.size):
        total += short[index] * long[index]
    return total / short.size


@summing
def log_gap(short: Floats, long: Floats) -> float:
    """Return the log of their mean absolute difference."""
    total = 0.0
    for index in range(short.size):
        total += abs(short[index] - long[index])
    return math.log(total / short.size + SMALL)


@compiled
def expand(values: Floats, basis: Floats) -> None:
    """Fill in Chebyshev polynomials of the values, once those are bent into (-1, 1)."""
    first, second = basis[0], basis[1]
    for time in range(values.size):
        first[time] = values[time] / math.sqrt(3 + values[time] * values[time])
        second[time] = 2 * first[time] * first[time] - 1
    for degree in range(2, len(basis)):
        row, last, before = basis[degree], basis[degree - 1], basis[degree - 2]
        for time in range(values.size):
            row[time] = 2 * first[time] * last[time] - before[time]


@compiled
def sort_into(ordered: Floats, values: Floats) -> None:
    """Sort a copy, by Shell's method."""
    for index in range(values.size):
        ordered[index] = values[index]
    gap = values.size
    while gap > 1:
        gap = gap // 4 | 1
        for index in range(gap, values.size):
            value, place = ordered[index], index
            while place >= gap and ordered[place - gap] > value:
                ordered[place] = ordered[place - gap]
                place -= gap
            ordered[place] = value
