"""Array types and limits, and helpers for code that cannot allocate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._numba.decorators import inlined

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: Squared distances to points beyond this would overflow.
FARTHEST = 1e150


def batches(items: Ints, most: int) -> list[Ints]:
    """Split items into the fewest even parts that have at most so many."""
    return np.array_split(items, -(-len(items) // most))


@inlined
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Do `target[:] = source`, for which numba would allocate."""
    for index in range(target.size):
        target[index] = source[index]


@inlined
def largest(values: Floats) -> float:
    """Do `values.max()`, for which it would too."""
    top = -np.inf
    for value in values:
        top = max(top, value)
    return top
