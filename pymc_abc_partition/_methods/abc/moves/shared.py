"""The shared move: a step of one shared parameter, with every slot simulated again, seeds kept."""

import math

from pymc_abc_partition._mcmc.base import follow_shared
from pymc_abc_partition._mcmc.walk import draw_step
from pymc_abc_partition._methods.abc.moves.proposal import assign
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import compiled


@compiled
def propose_shared(state: State, axis: int) -> float:
    """Take the step in place: if it is rejected, `take_back_shared` must follow."""
    base, slots, rng = state.base, state.slots, state.proposal.stream.rng
    before = follow_shared(base, state.clusters, rng)
    scale = state.walk.scales[base.is_discrete.size + axis] / math.sqrt(slots.labels.size)
    base.shared.coordinates[axis] += draw_step(scale, base.shared.is_discrete[axis], rng)
    for slot in range(slots.labels.size):
        assign(state.proposal, slot, slots.labels[slot], slots.seeds[slot])
    return follow_shared(base, state.clusters, rng) - before


@compiled
def take_back_shared(state: State, axis: int, origin: float) -> None:
    """Put the coordinate back."""
    state.base.shared.coordinates[axis] = origin
    follow_shared(state.base, state.clusters, state.proposal.stream.rng)
