"""Updating each cluster's atom, given its members."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import log_density
from pymc_abc_partition._mcmc.clusters import copy_atom, shuffle, vacant_label
from pymc_abc_partition._mcmc.slice_sampler import slice_sampler
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import (
    draw_proposed,
    log_base_over_proposal,
    loosen,
    place,
)
from pymc_abc_partition._methods.gibbs.scores import score
from pymc_abc_partition._methods.gibbs.state import ATOM, GibbsState
from pymc_abc_partition._methods.gibbs.table import (
    gather,
    joint_after,
    recall,
    refresh,
    replace_atom,
)
from pymc_abc_partition._numba.decorators import compiled

_WIDTH = 4.0


@compiled
def update_atoms(state: GibbsState, n_slices: int) -> None:
    """Slide each atom along some axes of a random member's shape; a small one may jump too."""
    clusters, rng = state.clusters, state.stream.rng
    if state.outcomes.has_joint:  # Then the atoms depend on each other, so the order matters.
        shuffle(clusters, rng)
    for label in clusters.order[: clusters.number[0]]:
        members = state.members[: gather(state, label, label)]
        if rng.random() * members.size < 1:
            jump_atom(state, label, members)
        slide_atom(state, label, members, n_slices)
        refresh(state, label)


@compiled
def jump_atom(state: GibbsState, label: int, members: Ints) -> None:
    """Offer an atom from a member's proposal. That crosses gaps in the base, as no slide does."""
    member = members[below(state.stream.rng, members.size)]
    log_ratio = draw_proposed(state, member, vacant_label(state.clusters, 0))
    log_ratio -= log_base_over_proposal(state, member, label)
    count_move(state.tally[ATOM], replace_atom(state, label, members, log_ratio))


@compiled
def slide_atom(state: GibbsState, label: int, members: Ints, n_slices: int) -> None:
    """Take axes in turn, either way round, which is reversible. The table goes stale."""
    rng, size = state.stream.rng, state.base.is_discrete.size
    height = log_density(state.base, state.clusters.atoms, label, rng) + state.outcomes.current[0]
    height += recall(state, label, members, 0)
    shape = state.proposals.shapes[members[below(rng, members.size)]]
    first_axis, way = below(rng, size), 2 * below(rng, 2) - 1
    for turn in range(n_slices):
        height = _slide(state, label, members, shape[:, (first_axis + way * turn) % size], height)
    state.outcomes.current[0] = joint_after(state, 0)


@compiled
def _slide(state: GibbsState, label: int, members: Ints, direction: Floats, height: float) -> float:
    """Slice sample an atom along a direction, and return its new log posterior."""
    clusters, width = state.clusters, _WIDTH / math.sqrt(members.size)
    loosen(state, label, state.vectors[0])
    step, height = _slice(state.stream.rng, width, height, state, members, direction)
    if step != 0:
        copy_atom(clusters.atoms, label, clusters.atoms, vacant_label(clusters, 0))
    count_move(state.tally[ATOM], step != 0)
    return height


@compiled
def _height_at(step: float, state: GibbsState, members: Ints, direction: Floats) -> float:
    """Put an atom at the first vacant label, and return its log posterior."""
    origin, position, new = state.vectors[0], state.vectors[1], vacant_label(state.clusters, 0)
    for axis in range(position.size):
        position[axis] = origin[axis] + step * direction[axis]
    height = place(state, new, position)
    if height > -math.inf:
        height += score(state, state.clusters.atoms.values[new], members, state.logs[0])
    if state.outcomes.has_joint and height > -math.inf:
        state.targets[: members.size] = new
        height += joint_after(state, members.size)
    return height


_slice = compiled(slice_sampler(_height_at))
