"""Algorithm 8: auxiliary atoms stand in for the integral over a new cluster's atom."""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._jit import compiled, entry_point
from pymc_abc_partition._sampler.base import draw_atom
from pymc_abc_partition._sampler.clusters import copy_atom
from pymc_abc_partition._sampler.marginal.relabel import relabel
from pymc_abc_partition._sampler.marginal.state import MarginalState, log_likelihood
from pymc_abc_partition._sampler.moves.atom import propose_redraw, propose_walk
from pymc_abc_partition._sampler.moves.proposal import begin, carry_out, passes


@entry_point
def run_algorithm_8(state: MarginalState, n_sweeps: int, new_logs: Floats) -> None:
    """Update each label, and then the atoms by Metropolis-Hastings. `new_logs` is room."""
    n_coordinates = state.walk.scales.size
    for _ in range(n_sweeps):
        for observation in range(state.current.size):
            begin(state.proposal)
            _update_label(state, observation, new_logs)
        # The atom moves leave the number of clusters as it is, so it may set how many there are.
        for turn in range(state.clusters.number[0] * n_coordinates):
            begin(state.proposal)
            tally = state.walk.tally[turn % n_coordinates]
            tally[0] += 1
            tally[1] += _decide(state, propose_walk(state, turn % n_coordinates))
        begin(state.proposal)
        _decide(state, propose_redraw(state))


@compiled
def _update_label(state: MarginalState, observation: int, new_logs: Floats) -> None:
    atoms, auxiliary = state.clusters.atoms, state.auxiliary
    own = state.slots.labels[observation]
    for index in range(new_logs.size):
        if index == 0 and state.clusters.sizes[own] == 1:
            copy_atom(auxiliary, 0, atoms, own)
        else:
            draw_atom(state.base, auxiliary, index, state.proposal.stream.rng)
        new_logs[index] = log_likelihood(state.likelihood, auxiliary.values[index], observation)
    taken = relabel(state, observation, new_logs)
    if taken >= 0:
        copy_atom(atoms, state.slots.labels[observation], auxiliary, taken)


@compiled
def _decide(state: MarginalState, log_ratio: float) -> bool:
    proposal, members = state.proposal, state.proposal.change.slots
    if not log_ratio > -math.inf:  # Outside the base, where the density need not be defined.
        return False
    for row in range(proposal.change.length[0]):
        values = state.clusters.atoms.values[proposal.labels[row]]
        state.logs[row] = log_likelihood(state.likelihood, values, members[row])
        log_ratio += state.logs[row] - state.current[members[row]]
    if not passes(proposal, log_ratio):
        return False
    carry_out(proposal, state.slots, state.clusters)
    for row in range(proposal.change.length[0]):
        state.current[members[row]] = state.logs[row]
    return True
