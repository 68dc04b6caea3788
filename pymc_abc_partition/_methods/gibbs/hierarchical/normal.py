"""The normal algebra of one member, its cluster and its surrogate.

A `centre` is an atom's coordinates.

The first three of `members.vectors` are this module's, and `log_unevaluated` writes the fifth.
"""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.gibbs.hierarchical.state import MARGINALISED, Members
from pymc_abc_partition._numba.cholesky import factorise_stack, solve, solve_transposed, whiten
from pymc_abc_partition._numba.decorators import compiled, inlined
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.random_effects import fill_factor


@compiled
def prepare(members: Members, atom: Floats, with_roots: bool) -> bool:
    """Work out what depends on an atom's population parameters. Say whether Σ is usable."""
    for index in range(members.known.size):
        if members.known[index] != atom[index]:
            members.is_fresh[0] = 0
    factor, size = members.factor, len(members.factor)
    if not members.is_fresh[0]:
        copy_into(members.known, atom)
        fill_factor(members.effect_arrays, atom, factor)
        for row in range(size):
            unit = members.precision[row]
            unit[:] = 0.0
            unit[row] = 1.0
            solve(factor, unit)
            solve_transposed(factor, unit)
        effects, predictors = members.effect_arrays.effects, members.effect_arrays.predictors
        for item in range(len(members.shifts) if len(effects) else 0):
            members.shifts[item] = 0.0
            for index in range(len(effects)):
                effect = atom[effects[index, 1]] * predictors[item, effects[index, 2]]
                members.shifts[item, effects[index, 0]] += effect
        members.is_fresh[0], members.is_fresh[1] = 1, 0
    if with_roots and not members.is_fresh[1]:
        for row in range(size):
            for column in range(row + 1):
                sums, common = members.roots[row, column], members.precision[row, column]
                for item in range(sums.size):
                    sums[item] = members.surrogates.precisions[item, row, column] + common
        # Where rounding spoils a factor, any other serves as well.
        factorise_stack(members.roots, members.spare)
        members.is_fresh[1] = 1
    is_usable = True
    for row in range(size):
        is_usable &= 1e-150 < factor[row, row] < 1e150
    return is_usable


@inlined
def log_normal(members: Members, item: int, centre: Floats, own: Floats) -> float:
    """Return the log density of own coordinates in a cluster, but for the powers of 2π."""
    gap = members.vectors[0]
    for axis in range(gap.size):
        gap[axis] = own[axis] - centre[axis] - members.shifts[item, axis]
    square, log_determinant = whiten(members.factor, gap)
    return -0.5 * square - log_determinant


@compiled
def log_surrogate(members: Members, item: int, own: Floats) -> float:
    """Return the surrogate's log likelihood."""
    surrogates, gap = members.surrogates, members.vectors[0]
    total = surrogates.levels[item]
    for axis in range(gap.size):
        gap[axis] = own[axis] - surrogates.origins[item, axis]
    for row in range(gap.size):
        pull = 0.0
        for column in range(gap.size):
            pull += surrogates.precisions[item, row, column] * gap[column]
        total += gap[row] * (surrogates.slopes[item, row] - 0.5 * pull)
    return total


@compiled
def own_from_noise(
    members: Members, item: int, centre: Floats, noise: Floats, own: Floats
) -> float:
    """Write the own coordinates for a noise; return log(cluster's normal / product) there."""
    root, determinant, square = members.roots[:, :, item], 1.0, 0.0
    _pull(members, item, centre, own)
    for axis in range(own.size):
        own[axis] += noise[axis]
        square, determinant = square + noise[axis] * noise[axis], determinant * root[axis, axis]
    solve_transposed(root, own)
    for axis in range(own.size):
        own[axis] += members.surrogates.origins[item, axis]
    return log_normal(members, item, centre, own) + 0.5 * square - math.log(determinant)


@inlined
def log_unevaluated(members: Members, item: int, centre: Floats) -> float:
    """Return a member's log likelihood in a cluster: marginalised, or centred and whole."""
    if members.mode[0] == MARGINALISED:
        own = members.vectors[4]
        log = own_from_noise(members, item, centre, members.noises[item], own)
        return log + log_surrogate(members, item, own)
    log = members.constants[item] + log_normal(members, item, centre, members.own[item])
    return log + members.logs[item]


@compiled
def find_noise(members: Members, item: int, centre: Floats, own: Floats, noise: Floats) -> None:
    """Undo `own_from_noise`."""
    root, pull = members.roots[:, :, item], members.vectors[2]
    _pull(members, item, centre, pull)
    for column in range(own.size):
        noise[column] = -pull[column]
        for row in range(column, own.size):
            noise[column] += root[row, column] * (own[row] - members.surrogates.origins[item, row])


@inlined
def _pull(members: Members, item: int, centre: Floats, pull: Floats) -> None:
    """Write Rᵀ times the product's mean, from the surrogate's origin."""
    gap = members.vectors[1]
    for axis in range(gap.size):
        gap[axis] = (
            centre[axis] + members.shifts[item, axis] - members.surrogates.origins[item, axis]
        )
    for row in range(gap.size):
        total = members.surrogates.slopes[item, row]
        for column in range(gap.size):
            total += members.precision[row, column] * gap[column]
        pull[row] = total
    solve(members.roots[:, :, item], pull)
