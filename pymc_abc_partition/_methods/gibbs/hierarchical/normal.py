"""The normal algebra of some members, their clusters and their surrogates.

The steps come in this order, and work on the slots of `Products`: `prepare`; `aim`; and then
`log_normals`, or `multiply` and `follow`.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.cholesky import (
    factorise_stack,
    invert,
    solve_stack,
    solve_stack_transposed,
)
from pymc_abc_partition._numba.decorators import compiled, inlined, summing
from pymc_abc_partition._numba.loops import copy_into, take_products
from pymc_abc_partition._random_effects.links import unconstrain
from pymc_abc_partition._random_effects.random_effects import fill_factor, spread_factor


@compiled
def prepare(state: GibbsState, atom: Floats) -> bool:
    """Work out the `Population` of an atom. Say whether Σ is usable."""
    arrays, population = state.variation.effect_arrays, state.variation.population
    is_known = math.isfinite(population.log_determinant[0])
    for index, value in enumerate(population.known):
        is_known &= value == atom[index]
    if is_known:
        return True
    copy_into(population.known, atom)
    fill_factor(arrays, atom, population.factor)
    inverse, is_usable = population.inverse, True
    log_determinant = invert(population.factor, inverse)
    for row in range(len(inverse)):
        is_usable &= 1e-100 < inverse[row, row] < 1e100
        for column in range(row + 1):
            total = 0.0
            for index in range(row, len(inverse)):
                total += inverse[index, row] * inverse[index, column]
            population.precision[row, column] = total
    for effect in arrays.effects:
        population.shifts[effect[0]] = 0.0
    for effect in arrays.effects:
        shifts, slope = population.shifts[effect[0]], atom[effect[1]]
        for item in range(shifts.size):
            shifts[item] += slope * arrays.predictors[item, effect[2]]
    population.log_determinant[0] = log_determinant if is_usable else math.nan
    return is_usable


@inlined
def read_centre(state: GibbsState, atom: Floats, centre: Floats) -> None:
    """Write an atom as `Products.centres` has it."""
    unconstrain(state.variation.effect_arrays.links, atom, centre)
    centre[-2] = 1 / spread_factor(state.variation.effect_arrays, atom)
    centre[-1] = math.log(centre[-2])


@compiled
def aim(state: GibbsState, atom: Floats, count: int) -> None:
    """Put one atom in the first slots."""
    centre = state.variation.by_label[0]
    read_centre(state, atom, centre)
    for axis, value in enumerate(centre):
        state.variation.products.centres[axis, :count] = value


@compiled
def aim_at_labels(state: GibbsState, labels: Ints) -> None:
    """Put these clusters' atoms in the first slots."""
    by_label, centres = state.variation.by_label, state.variation.products.centres
    for label in labels:
        by_label[label, -2] = 0.0
    for slot, label in enumerate(labels):
        if by_label[label, -2] == 0:
            read_centre(state, state.clusters.atoms.values[label], by_label[label])
        for axis in range(len(centres)):
            centres[axis, slot] = by_label[np.uint64(label), axis]


@summing
def log_normals(state: GibbsState, rows: Ints, logs: Floats) -> None:
    """Write the log densities of their own coordinates, but for the powers of 2π."""
    products = state.variation.products
    find_offsets(state, rows)
    _halve_squares(state, logs[: rows.size])
    log_sharpness, size = products.centres[-1], len(products.means)
    common = state.variation.population.log_determinant[0]
    for slot in range(rows.size):
        logs[slot] += size * log_sharpness[slot] - common


@summing
def find_offsets(state: GibbsState, rows: Ints) -> None:
    """Write how far their own coordinates lie from the means."""
    products = state.variation.products
    _find_means(state, rows)
    for axis in range(len(products.means)):
        offsets, own, means = (
            products.offsets[axis],
            state.variation.own[axis],
            products.means[axis],
        )
        for slot in range(rows.size):
            offsets[slot] = own[np.uint64(rows[slot])] - means[slot]


@summing
def multiply(state: GibbsState, rows: Ints) -> None:
    """Work out their products, and the log of each surrogate's mean under the cluster's normal."""
    products, surrogates, count = state.variation.products, state.variation.surrogates, rows.size
    roots, pulls, gaps, marginals = products.roots, products.pulls, products.own, products.marginals
    _find_means(state, rows)
    _gather(marginals, surrogates.levels, rows)
    for row in range(len(roots)):
        gap, slope, means, origins = gaps[row], pulls[row], products.means[row], surrogates.origins
        _gather(slope, surrogates.slopes[row], rows)
        _gather(gap, origins[row], rows)
        for slot in range(count):
            gap[slot] = means[slot] - gap[slot]
            marginals[slot] += 0.5 * gap[slot] * slope[slot]
        for column in range(row + 1):
            _gather(roots[row, column], surrogates.precisions[row, column], rows)
    for row in range(len(roots)):
        gap, pull = gaps[row], pulls[row, :count]
        for column in range(len(roots)):
            take_products(pull, roots[max(row, column), min(row, column)], gaps[column])
        for slot in range(count):
            marginals[slot] += 0.5 * gap[slot] * pull[slot]
    population, sharpness = state.variation.population, products.centres[-2]
    for row in range(len(roots)):
        for column in range(row + 1):
            entry, common = roots[row, column], population.precision[row, column]
            for slot in range(count):
                entry[slot] += common * sharpness[slot] * sharpness[slot]
    logs = products.log_determinants[:count]
    factorise_stack(roots, logs)  # Where rounding spoils a factor, any other serves as well.
    solve_stack(roots, pulls, count)
    logs[:] = 1.0
    for row in range(len(roots)):
        pivots, pull, unit = roots[row, row], pulls[row], population.factor[row, row]
        for slot in range(count):
            logs[slot] *= pivots[slot] * unit / sharpness[slot]
            marginals[slot] += 0.5 * pull[slot] * pull[slot]
    for slot in range(count):
        logs[slot] = math.log(logs[slot])
        marginals[slot] -= logs[slot]


@compiled
def follow_noises(state: GibbsState, rows: Ints) -> None:
    """Do as `follow` does, with the members' noises."""
    for axis, noises in enumerate(state.variation.noises):
        _gather(state.variation.products.noises[axis], noises, rows)
    follow(state, rows.size)


@summing
def follow(state: GibbsState, count: int) -> None:
    """Work out the own coordinates and the ratios, from the slots' noises."""
    products = state.variation.products
    for axis in range(len(products.own)):
        offsets, pulls, noises = products.offsets[axis], products.pulls[axis], products.noises[axis]
        for slot in range(count):
            offsets[slot] = pulls[slot] + noises[slot]
    solve_stack_transposed(products.roots, products.offsets, count)
    for axis in range(len(products.own)):
        own, means, offsets = products.own[axis], products.means[axis], products.offsets[axis]
        for slot in range(count):
            own[slot] = means[slot] + offsets[slot]
    _find_ratios(state, count)


@summing
def read_noises(state: GibbsState) -> None:
    """Work out all the members' products, noises and errors, from their own coordinates."""
    members, products, rows = state.variation, state.variation.products, state.everyone
    prepare(state, state.base.shared.values)
    aim_at_labels(state, state.labels)
    multiply(state, rows)
    find_offsets(state, rows)
    for column, noises in enumerate(products.noises):
        copy_into(noises, products.pulls[column])
        for row in range(column, len(products.roots)):
            take_products(noises, products.roots[row, column], products.offsets[row])
        for item in range(noises.size):
            members.noises[column, item] = -noises[item]
    _find_ratios(state, rows.size)
    for item in range(rows.size):
        members.errors[item] = members.logs[item] + products.ratios[item] - products.marginals[item]


@summing
def _find_ratios(state: GibbsState, count: int) -> None:
    products, ratios = state.variation.products, state.variation.products.ratios[:count]
    _halve_squares(state, ratios)
    for noises in products.noises:
        for slot in range(count):
            ratios[slot] += 0.5 * noises[slot] * noises[slot]
    for slot in range(count):
        ratios[slot] -= products.log_determinants[slot]


@summing
def _halve_squares(state: GibbsState, logs: Floats) -> None:
    """Write the exponents of the clusters' normals. It uses up the offsets."""
    offsets, inverse = state.variation.products.offsets, state.variation.population.inverse
    logs[:], sharpness = 0.0, state.variation.products.centres[-2]
    for row in range(len(offsets) - 1, -1, -1):
        white, unit = offsets[row], inverse[row, row]
        for column in range(row):
            other, weight = offsets[column], inverse[row, column] / unit
            for slot in range(logs.size):
                white[slot] += weight * other[slot]
        for slot in range(logs.size):
            logs[slot] -= 0.5 * (white[slot] * unit * sharpness[slot]) ** 2


@inlined
def _find_means(state: GibbsState, rows: Ints) -> None:
    products, shifts = state.variation.products, state.variation.population.shifts
    for axis in range(len(shifts)):
        means, centres = products.means[axis], products.centres[axis]
        if len(state.variation.effect_arrays.effects):
            for slot in range(rows.size):
                means[slot] = centres[slot] + shifts[axis, np.uint64(rows[slot])]
        else:
            copy_into(means[: rows.size], centres)


@inlined
def _gather(target: Floats, source: Floats, rows: Ints) -> None:
    for slot in range(rows.size):
        target[slot] = source[np.uint64(rows[slot])]
