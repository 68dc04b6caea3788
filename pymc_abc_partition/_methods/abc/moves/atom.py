"""The atom move: new parameters for one cluster, seeds kept."""

import math

from pymc_abc_partition._mcmc.clusters import vacant_label
from pymc_abc_partition._mcmc.walk import redraw_atom, step_atom
from pymc_abc_partition._methods.abc.moves.proposal import assign_cluster
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import compiled


@compiled
def propose_walk(state: State, coordinate: int) -> float:
    """Propose a step along one coordinate."""
    rng = state.proposal.stream.rng
    old, log_ratio = step_atom(state.clusters, state.base, state.walk, coordinate, rng)
    assign_cluster(state.proposal, state.slots, old, vacant_label(state.clusters, 0))
    return log_ratio


@compiled
def propose_redraw(state: State) -> float:
    """Propose an atom from the base."""
    old, log_ratio = redraw_atom(state.clusters, state.base, state.proposal.stream.rng)
    if log_ratio > -math.inf:
        assign_cluster(state.proposal, state.slots, old, vacant_label(state.clusters, 0))
    return log_ratio
