"""Array types and limits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: In single precision. NumPy's annotations lose that at each division.
Singles = NDArray[Any]
#: Squared distances to points beyond this would overflow.
FARTHEST = 1e150


def batches(items: Ints, most: int) -> list[Ints]:
    """Split items into the fewest even parts that have at most so many."""
    return np.array_split(items, -(-len(items) // most))


def stretch_sums(values: Floats, count: int) -> Floats:
    """Return the sums of so many stretches of an array's cells, so that a change in any shows."""
    flat = np.ravel(values)
    with np.errstate(all="ignore"):
        starts = np.arange(count) * flat.size // count
        return np.add.reduceat(np.where(np.isnan(flat), 0.0, flat), starts)
