"""What NumPy would do by allocating, which the compiled samplers cannot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import inlined


@inlined
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Do `target[:] = source`."""
    for index in range(target.size):
        target[index] = source[index]


@inlined
def largest(values: Floats) -> float:
    """Do `values.max()`."""
    top = -np.inf
    for value in values:
        top = max(top, value)
    return top


@inlined
def take_products(totals: Floats, first: Floats, second: Floats) -> None:
    """Do `totals -= first * second`."""
    for item in range(totals.size):
        totals[item] -= first[item] * second[item]
