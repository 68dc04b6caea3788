"""Cholesky factors and their solves, in place. Only lower triangles are read or written.

In a *stack*, the matrices or vectors lie along the last axis, so that the loops over them use
vector instructions.
"""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import compiled, inlined, summing
from pymc_abc_partition._numba.loops import copy_into, take_products

#: What is left of a diagonal entry is raised to this share of it, so that rounding gives no NaN.
_LEAST_SHARE = 1e-12


@summing
def factorise_stack(matrices: Floats, room: Floats) -> bool:
    """Overwrite as many matrices as `room` has places. Say whether all were positive definite."""
    n_spoiled, count = 0, room.size
    for row in range(len(matrices)):
        diagonal = matrices[row, row, :count]
        copy_into(room, diagonal)
        for column in range(row):
            entry, pivot = matrices[row, column, :count], matrices[column, column]
            for index in range(column):
                take_products(entry, matrices[row, index], matrices[column, index])
            for item in range(count):
                entry[item] /= pivot[item]
            take_products(diagonal, entry, entry)
        for item in range(count):
            least = _LEAST_SHARE * abs(room[item])
            n_spoiled += not diagonal[item] > least
            diagonal[item] = math.sqrt(max(diagonal[item], least))
    return n_spoiled == 0


@summing
def solve_stack(factors: Floats, vectors: Floats, count: int) -> None:
    """Do as `solve` does, for the first factors and vectors of two stacks."""
    for row in range(len(vectors)):
        entry, pivot = vectors[row, :count], factors[row, row]
        for column in range(row):
            take_products(entry, factors[row, column], vectors[column])
        for item in range(count):
            entry[item] /= pivot[item]


@summing
def solve_stack_transposed(factors: Floats, vectors: Floats, count: int) -> None:
    """Do the same for `solve_transposed`."""
    for row in range(len(vectors) - 1, -1, -1):
        entry, pivot = vectors[row, :count], factors[row, row]
        for column in range(row + 1, len(vectors)):
            take_products(entry, factors[column, row], vectors[column])
        for item in range(count):
            entry[item] /= pivot[item]


@compiled
def invert(factor: Floats, inverse: Floats) -> float:
    """Write the factor's inverse, and return the factor's log determinant."""
    total, product = 0.0, 1.0
    for row in range(len(factor)):
        inverse[row, row] = unit = 1 / factor[row, row]
        for column in range(row):
            entry = 0.0
            for index in range(column, row):
                entry -= factor[row, index] * inverse[index, column]
            inverse[row, column] = entry * unit
        product *= factor[row, row]
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inlined
def solve(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with x, where it is `factor @ x`."""
    for row in range(vector.size):
        total = vector[row]
        for column in range(row):
            total -= factor[row, column] * vector[column]
        vector[row] = total / factor[row, row]


@inlined
def solve_transposed(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with x, where it is `factor.T @ x`."""
    for row in range(vector.size - 1, -1, -1):
        total = vector[row]
        for column in range(row + 1, vector.size):
            total -= factor[column, row] * vector[column]
        vector[row] = total / factor[row, row]


@inlined
def whiten(factor: Floats, vector: Floats) -> tuple[float, float]:
    """Do `solve`, and return x @ x and the factor's log determinant."""
    solve(factor, vector)
    square, product = 0.0, 1.0
    for row in range(vector.size):
        square, product = square + vector[row] * vector[row], product * factor[row, row]
    if 1e-200 < product < 1e200:  # A log costs more than all the rest.
        return square, math.log(product)
    log_determinant = 0.0
    for row in range(vector.size):
        log_determinant += math.log(factor[row, row])
    return square, log_determinant
