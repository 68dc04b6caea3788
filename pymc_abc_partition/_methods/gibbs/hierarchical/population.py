"""The walk of the spreads, correlations and effects.

Each step scores every member, so their numbers are laid out with the members along the last axis.
The loops over members then use vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import complete_atom, follow_shared
from pymc_abc_partition._mcmc.clusters import copy_atom, vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.hierarchical.normal import prepare
from pymc_abc_partition._methods.gibbs.hierarchical.state import Members
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.callback import check_interrupt
from pymc_abc_partition._numba.cholesky import factorise_stack, solve_stack
from pymc_abc_partition._numba.decorators import compiled, entry_point, summing
from pymc_abc_partition._numba.loops import copy_into, take_products


class ByMember(NamedTuple):
    """Room for the walk. Each array has one or two axes of coordinates, and then the members."""

    offsets: Floats  # the cluster's centre, less the own parameters or the surrogate's origin
    slopes: Floats
    precisions: Floats
    gaps: Floats  # the offsets, with the covariates' effects
    pulls: Floats
    roots: Floats  # as `Members.roots`
    products: Floats  # of the members alone

    @classmethod
    def create(cls, n: int, size: int) -> "ByMember":
        """Return room for so many members and coordinates."""
        offsets, slopes, gaps, pulls = np.empty((4, size, n))
        precisions, roots = np.empty((2, size, size, n))
        return cls(offsets, slopes, precisions, gaps, pulls, roots, np.empty(n))


@entry_point
def walk_population(
    state: GibbsState,
    centres: Floats,
    room: ByMember,
    n_steps: int,
    is_centred: bool,
    widths: Floats,
    rate: float,
) -> None:
    """Move one coordinate at a time, in a reversible order.

    The target is given the own parameters; or has them integrated out of the surrogates. The
    `widths` adapt at the `rate`.
    """
    coordinates, rng = state.base.shared.coordinates, state.stream.rng
    _lay_out(state, centres, room, is_centred)
    height = _height(state, room, is_centred)
    for _ in range(n_steps):
        check_interrupt()
        axis = below(rng, widths.size)
        old = coordinates[axis]
        coordinates[axis] += widths[axis] * rng.standard_normal()
        new = _height(state, room, is_centred)
        if passes(rng, new - height):
            height, widths[axis] = new, widths[axis] * math.exp(0.56 * rate)
        else:
            coordinates[axis], widths[axis] = old, widths[axis] * math.exp(-0.44 * rate)
    follow_shared(state.base, state.clusters, rng)


@entry_point
def restore_population(state: GibbsState, coordinates: Floats) -> None:
    """Go back to these shared coordinates."""
    copy_into(state.base.shared.coordinates, coordinates)
    follow_shared(state.base, state.clusters, state.stream.rng)


@compiled
def _lay_out(state: GibbsState, centres: Floats, room: ByMember, is_centred: bool) -> None:
    surrogates = state.variation.surrogates
    places = state.variation.own if is_centred else surrogates.origins
    for item, label in enumerate(state.labels):
        for row in range(len(room.offsets)):
            room.offsets[row, item] = centres[label, row] - places[item, row]
            room.slopes[row, item] = surrogates.slopes[item, row]
            for column in range(0 if is_centred else len(room.offsets)):
                room.precisions[row, column, item] = surrogates.precisions[item, row, column]


@compiled
def _height(state: GibbsState, room: ByMember, is_centred: bool) -> float:
    members, clusters, new = state.variation, state.clusters, vacant_label(state.clusters, 0)
    copy_atom(clusters.atoms, new, clusters.atoms, clusters.order[0])
    complete_atom(state.base, clusters.atoms, new, state.stream.rng)
    prior = state.base.evaluate.outputs[-1]
    if not (prior > -math.inf and prepare(members, clusters.atoms.values[new], False)):
        return -math.inf
    for row in range(len(room.gaps)):
        for item in range(room.products.size):
            room.gaps[row, item] = room.offsets[row, item] + members.shifts[item, row]
    return prior + (_log_normals(members, room) if is_centred else _log_marginals(members, room))


@summing
def _log_normals(members: Members, room: ByMember) -> float:
    """Return the log density of all the own parameters."""
    total, n = 0.0, room.products.size
    for row in range(len(room.gaps)):
        total -= n * math.log(members.factor[row, row])
        for column in range(row + 1):
            first, second, products = room.gaps[row], room.gaps[column], 0.0
            for item in range(n):
                products += first[item] * second[item]
            total -= members.precision[row, column] * products * (0.5 if column == row else 1.0)
    return total


@summing
def _log_marginals(members: Members, room: ByMember) -> float:
    """Sum the log of each surrogate's mean under its cluster's normal, but for a constant."""
    total, size, products = 0.0, len(room.gaps), room.products
    for row in range(size):
        pull, gap, slope = room.pulls[row], room.gaps[row], room.slopes[row]
        copy_into(pull, slope)
        for column in range(size):
            take_products(pull, room.precisions[row, column], room.gaps[column])
        for item in range(pull.size):
            total += 0.5 * gap[item] * (slope[item] + pull[item])
        for column in range(row + 1):
            sums, own = room.roots[row, column], room.precisions[row, column]
            common = members.precision[row, column]
            for item in range(sums.size):
                sums[item] = own[item] + common
    factorise_stack(room.roots, products)
    solve_stack(room.roots, room.pulls)
    products[:] = 1.0
    for row in range(size):
        pull, pivots, unit = room.pulls[row], room.roots[row, row], members.factor[row, row]
        for item in range(pull.size):
            products[item] *= pivots[item] * unit
            total += 0.5 * pull[item] * pull[item]
    for product in products:
        total -= math.log(product)
    return total
