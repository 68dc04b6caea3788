"""Algorithm 8: auxiliary atoms stand in for the integral over a new cluster's atom."""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import copy_atom, transfer, vacant_label
from pymc_abc_partition._mcmc.streams import passes, restart_next
from pymc_abc_partition._mcmc.walk import redraw_atom, step_atom
from pymc_abc_partition._methods.gibbs.relabel import relabel
from pymc_abc_partition._methods.gibbs.state import GibbsState, log_likelihood
from pymc_abc_partition._numba.decorators import compiled, entry_point


@entry_point
def run_algorithm_8(state: GibbsState, n_sweeps: int, new_logs: Floats) -> None:
    """Update each label, and then the atoms by Metropolis-Hastings. `new_logs` is room."""
    clusters, n_coordinates, rng = state.clusters, state.walk.scales.size, state.stream.rng
    for _ in range(n_sweeps):
        for observation in range(state.current.size):
            restart_next(state.stream, state.n_moves)
            _update_label(state, observation, new_logs)
        # The atom moves leave the number of clusters as it is, so it may set how many there are.
        for turn in range(state.clusters.number[0] * n_coordinates):
            restart_next(state.stream, state.n_moves)
            tally = state.walk.tally[turn % n_coordinates]
            tally[0] += 1
            old, log_ratio = step_atom(clusters, state.base, state.walk, turn % n_coordinates, rng)
            tally[1] += _decide(state, old, log_ratio)
        restart_next(state.stream, state.n_moves)
        _decide(state, *redraw_atom(clusters, state.base, rng))


@compiled
def _update_label(state: GibbsState, observation: int, new_logs: Floats) -> None:
    atoms, auxiliary = state.clusters.atoms, state.auxiliary
    own = state.labels[observation]
    for index in range(new_logs.size):
        if index == 0 and state.clusters.sizes[own] == 1:
            copy_atom(auxiliary, 0, atoms, own)
        else:
            draw_atom(state.base, auxiliary, index, state.stream.rng)
        new_logs[index] = log_likelihood(state.likelihood, auxiliary.values[index], observation)
    taken = relabel(state, observation, new_logs)
    if taken >= 0:
        copy_atom(atoms, state.labels[observation], auxiliary, taken)


@compiled
def _decide(state: GibbsState, old: int, log_ratio: float) -> bool:
    """Give a cluster the atom at the first vacant label, or not."""
    if not log_ratio > -math.inf:  # Outside the base, where the density need not be defined.
        return False
    labels, new = state.labels, vacant_label(state.clusters, 0)
    for item in range(labels.size):
        if labels[item] == old:
            state.logs[item] = log_likelihood(
                state.likelihood, state.clusters.atoms.values[new], item
            )
            log_ratio += state.logs[item] - state.current[item]
    if not passes(state.stream.rng, log_ratio):
        return False
    for item in range(labels.size):
        if labels[item] == old:
            transfer(state.clusters, old, new)
            labels[item], state.current[item] = new, state.logs[item]
    return True
