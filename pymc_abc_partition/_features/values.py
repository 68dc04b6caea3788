"""A few values as they are, but for the logs of those that span many scales."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.blocks import Blocks
from pymc_abc_partition._numba.decorators import allocating

_WIDEST_RATIO = 50


def choose_floors(flat: Floats) -> Floats:
    """Return for each column where its log scale begins; or 0, to leave it as it is."""
    floors = np.zeros(flat.shape[1])
    for index, column in enumerate(flat.T):
        if column.min() >= 0 and column.any():
            low, high = np.quantile(column[column > 0], [0.05, 0.95])
            if high > _WIDEST_RATIO * low:
                floors[index] = low
    return floors


def values_blocks(floors: Floats, names: list[str]) -> Blocks:
    """Return those of values with these names."""
    return Blocks(_describe, (floors,), names)


@allocating
def _describe(values: Floats, trials: Floats, floors: Floats) -> Floats:
    features = np.empty(values.size)
    for index in range(values.size):
        value, floor = values[index], floors[index]
        features[index] = math.asinh(value / floor) if floor else value
    return features
