"""The atom move: a random walk of one cluster's parameters, seeds kept."""

import math

from pymc_abc_partition._jit import compiled
from pymc_abc_partition._sampler.base import complete_atom, draw_atom, log_density
from pymc_abc_partition._sampler.clusters import copy_atom, vacant_label
from pymc_abc_partition._sampler.moves.proposal import assign_cluster
from pymc_abc_partition._sampler.state import State
from pymc_abc_partition._sampler.streams import below

# Clusters differ in scale, so each step's length is multiplied by exp(_SPREAD * normal).
_SPREAD = 1.2


@compiled
def propose_walk(state: State, coordinate: int) -> float:
    """Propose a symmetric step along one coordinate; the ratio is the base densities'."""
    clusters, rng = state.clusters, state.proposal.stream.rng
    atoms = clusters.atoms
    old, new = clusters.order[below(rng, clusters.number[0])], vacant_label(clusters, 0)
    scale = state.walk.scales[coordinate] / math.sqrt(clusters.sizes[old])
    step = scale * math.exp(_SPREAD * rng.standard_normal()) * rng.standard_normal()
    if state.base.is_discrete[coordinate]:
        step = math.copysign(math.floor(abs(step)) + 1, step)
    copy_atom(atoms, new, atoms, old)
    atoms.coordinates[new, coordinate] += step
    assign_cluster(state.proposal, state.slots, old, new)
    return complete_atom(state.base, atoms, new, rng) - log_density(state.base, atoms, old, rng)


@compiled
def propose_redraw(state: State) -> float:
    """Propose a whole new atom from the base, so the ratio is 1.

    This crosses gaps in the base that no walk does. It seldom suits a large cluster, and is
    tried with probability 1 / size, which the move does not change.
    """
    clusters, rng = state.clusters, state.proposal.stream.rng
    old, new = clusters.order[below(rng, clusters.number[0])], vacant_label(clusters, 0)
    if rng.random() * clusters.sizes[old] >= 1:
        return -math.inf
    draw_atom(state.base, clusters.atoms, new, rng)
    assign_cluster(state.proposal, state.slots, old, new)
    return 0.0
