"""The site move: one slot's label and seed, redrawn from the prior."""

from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import label_at, weigh_others
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.abc.moves.proposal import assign
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import inlined
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.priors._urn import pick


@inlined
def propose_site(state: State) -> float:
    """Propose a slot's label from the prior's predictive given the others, so the ratio is 1.

    The slot is picked, never the observation: the matching depends on the state. It gets a new
    seed, except in half of the changes of cluster: between clusters that overlap, the old
    seed moves the point only a little.
    """
    slots, clusters, rng = state.slots, state.clusters, state.proposal.stream.rng
    slot = below(rng, slots.labels.size)
    old = slots.labels[slot]
    count, total = weigh_others(clusters, state.urn, old, slots.labels.size)
    new = label_at(clusters, old, pick(state.urn.weights[: count + 1], total, rng))
    if clusters.sizes[new] == 0:
        draw_atom(state.base, clusters.atoms, new, rng)
    keeps_seed = new != old and rng.random() < 0.5
    assign(state.proposal, slot, new, slots.seeds[slot] if keeps_seed else below(rng, N_SEEDS))
    return 0.0
