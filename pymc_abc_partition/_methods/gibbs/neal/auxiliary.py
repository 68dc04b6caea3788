"""Algorithm 8: auxiliary atoms stand in for the integral over a new cluster's atom."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import copy_atom
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.walk import count_move, redraw_atom, step_atom
from pymc_abc_partition._methods.gibbs.moves.labels import choose_label, move_to
from pymc_abc_partition._methods.gibbs.state import ATOM, GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, refresh, replace_atom, score_one
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import largest
from pymc_abc_partition.priors._urn import pick


class Auxiliary(NamedTuple):
    """Room for the auxiliary atoms, and for an observation's likelihood under each."""

    atoms: Atoms
    weights: Floats


@entry_point
def run_algorithm_8(state: GibbsState, n_sweeps: int, auxiliary: Auxiliary) -> None:
    """Update each label, and then the atoms by Metropolis-Hastings."""
    clusters, n_coordinates, rng = state.clusters, state.walk.scales.size, state.stream.rng
    for _ in range(n_sweeps):
        for item in range(state.labels.size):
            if state.labels[item] >= 0:
                _update_label(state, item, auxiliary)
        # The atom moves leave the number of clusters as it is, so it may set how many there are.
        for turn in range(clusters.number[0] * n_coordinates):
            old, log_ratio = step_atom(clusters, state.base, state.walk, turn % n_coordinates, rng)
            accepted = replace_atom(state, old, state.members[: gather(state, old, old)], log_ratio)
            count_move(state.walk.tally[turn % n_coordinates], accepted)
            count_move(state.tally[ATOM], accepted)
        old, log_ratio = redraw_atom(clusters, state.base, rng)
        replace_atom(state, old, state.members[: gather(state, old, old)], log_ratio)
        for label in clusters.order[: clusters.number[0]]:
            refresh(state, label)


@compiled
def _update_label(state: GibbsState, item: int, auxiliary: Auxiliary) -> None:
    clusters, (atoms, weights), own = state.clusters, auxiliary, state.labels[item]
    for index in range(weights.size):
        if index == 0 and clusters.sizes[own] == 1:
            copy_atom(atoms, 0, clusters.atoms, own)
        else:
            draw_atom(state.base, atoms, index, state.stream.rng)
        weights[index] = score_one(state, atoms.values[index], item)
    top, total = max(largest(weights), -1e300), 0.0
    for index in range(weights.size):
        weights[index] = math.exp(weights[index] - top)
        total += weights[index]
    new_log = top + math.log(total / weights.size) - state.proposals.log_marginals[item]
    new = choose_label(state, item, new_log)
    if clusters.sizes[new] == 0:
        copy_atom(clusters.atoms, new, atoms, pick(weights, total, state.stream.rng))
    if new != own:
        move_to(state, item, new)
