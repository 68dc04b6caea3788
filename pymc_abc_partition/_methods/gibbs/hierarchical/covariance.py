"""Changing Σ as a whole. Only the map from the shared coordinates to its entries has a Jacobian.

The coordinates are read as the logs of the spreads and the logits of the vine. Under a prior with
another transform the moves are as valid, but accepted less often.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.cholesky import factorise_stack, invert, solve_transposed
from pymc_abc_partition._numba.decorators import compiled
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.laws import log_uniform_correlations
from pymc_abc_partition._random_effects.random_effects import RandomEffectArrays


class Covariance(NamedTuple):
    """Room for a Σ that is being proposed."""

    factor: Floats
    inverse: Floats
    scatter: Floats  # of the members about their clusters
    square: Floats  # a stack of one matrix, which has a row to spare
    before: Floats  # the shared coordinates

    @classmethod
    def create(cls, size: int, n_shared: int) -> "Covariance":
        """Return room for so many varying coordinates, and so many shared ones."""
        factor, inverse, scatter = np.zeros((3, size, size))
        return cls(factor, inverse, scatter, np.zeros((size + 1, size, 1)), np.zeros(n_shared))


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
    effect_arrays: RandomEffectArrays, gap: Floats, weight: float, room: Covariance
) -> bool:
    """Add weight x gap gapᵀ to the free entries of Σ. Say whether it stays positive definite."""
    factor, square = room.factor, room.square
    for row in range(len(factor)):
        for column in range(row + 1):
            if row == column:
                is_free = effect_arrays.spread_columns[row] >= 0
            else:
                is_free = effect_arrays.vine_start >= 0
            square[row, column, 0] = is_free * weight * gap[row] * gap[column]
            for index in range(column + 1):
                square[row, column, 0] += factor[row, index] * factor[column, index]
    return _factorise(room)


@compiled
def log_conjugate(room: Covariance, n: int) -> float:
    """Return the log posterior of Σ's entries, for uniform correlations and flat log spreads."""
    log_determinant, inverse = invert(room.factor, room.inverse), room.inverse
    total = log_uniform_correlations(inverse, log_determinant) - n * log_determinant
    for row in range(len(inverse)):
        for first in range(row + 1):
            for second in range(row + 1):
                total -= (
                    inverse[row, first] * room.scatter[first, second] * inverse[row, second] / 2
                )
    return total


@compiled
def draw_covariance(room: Covariance, n: int, rng: np.random.Generator) -> None:
    """Take a reversible step under that posterior, from where it was last evaluated.

    The prior is a mixture of inverse Wishart laws with diagonal scales. So draw the scales given Σ,
    and Σ given those (Huang and Wand 2013).
    """
    size, bartlett = len(room.factor), room.inverse
    for column in range(size):
        precision = 0.0
        for row in range(column, size):
            precision += room.inverse[row, column] ** 2
            room.square[row, column, 0] = room.scatter[row, column]
        room.square[column, column, 0] += 2 * rng.standard_gamma((size + 1) / 2) / precision
    _factorise(room)
    for row in range(size):
        bartlett[row, row] = math.sqrt(2 * rng.standard_gamma((n + 2 + row) / 2))
        for column in range(row):
            bartlett[row, column] = rng.standard_normal()
    for row in range(size):
        solve_transposed(bartlett, room.factor[row, : row + 1])


@compiled
def _factorise(room: Covariance) -> bool:
    size = len(room.factor)
    is_definite = factorise_stack(room.square[:size], room.square[size, 0])
    for row in range(size):
        copy_into(room.factor[row, : row + 1], room.square[row, : row + 1, 0])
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
