"""Moving variance between Σ and the gap of two clusters.

A gap δ adds f δ δᵀ to the members' covariance, where f is the two clusters' share of the members
times w (1 - w). Taking that out of Σ is a translation of its entries, so only the map from the
shared coordinates to those has a Jacobian.

The coordinates are read as the logs of the spreads and the logits of the vine. Under a prior with
another transform the moves are as valid, but accepted less often.
"""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.cholesky import factorise_stack
from pymc_abc_partition._numba.decorators import compiled
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.random_effects import RandomEffectArrays


@compiled
def read_factor(effect_arrays: RandomEffectArrays, coordinates: Floats, factor: Floats) -> float:
    """Write the lower triangle of Σ's factor; return the log Jacobian of Σ, but for a constant."""
    size, place, total = len(factor), effect_arrays.vine_start, 0.0
    is_correlated = place >= 0
    for row in range(size):
        column = effect_arrays.spread_columns[row]
        log = coordinates[column] if column >= 0 else math.log(effect_arrays.spreads[row])
        rest, total = math.exp(log), total + log * (2 + (size - 1) * is_correlated)
        for other in range(row):
            partial = math.tanh(coordinates[place] / 2) if is_correlated else 0.0
            factor[row, other], place = partial * rest, place + 1
            rest *= math.sqrt(1 - partial * partial)
            total += (size - other) / 2 * math.log1p(-partial * partial)
        factor[row, row] = rest
    return total


@compiled
def add_gap(
    effect_arrays: RandomEffectArrays, gap: Floats, weight: float, factor: Floats, room: Floats
) -> bool:
    """Add weight x gap gapᵀ to the free entries of Σ. Say whether it stays positive definite.

    `room` is a stack of one matrix, which has a row to spare.
    """
    size = len(factor)
    for row in range(size):
        for column in range(row + 1):
            if row == column:
                is_free = effect_arrays.spread_columns[row] >= 0
            else:
                is_free = effect_arrays.vine_start >= 0
            room[row, column, 0] = is_free * weight * gap[row] * gap[column]
            for index in range(column + 1):
                room[row, column, 0] += factor[row, index] * factor[column, index]
    is_definite = factorise_stack(room[:size], room[size, 0])
    for row in range(size):
        copy_into(factor[row, : row + 1], room[row, : row + 1, 0])
    return is_definite


@compiled
def write_factor(effect_arrays: RandomEffectArrays, factor: Floats, coordinates: Floats) -> float:
    """Undo `read_factor`, and return what it does."""
    for row in range(len(factor)):
        square = factor[row, row] * factor[row, row]
        for other in range(row - 1, -1, -1):
            square += factor[row, other] * factor[row, other]
            if effect_arrays.vine_start >= 0:
                place = effect_arrays.vine_start + row * (row - 1) // 2 + other
                coordinates[place] = 2 * math.atanh(factor[row, other] / math.sqrt(square))
        if effect_arrays.spread_columns[row] >= 0:
            coordinates[effect_arrays.spread_columns[row]] = math.log(square) / 2
    return read_factor(effect_arrays, coordinates, factor)
