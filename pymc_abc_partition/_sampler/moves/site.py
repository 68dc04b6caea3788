"""The site move: one slot's label and seed, redrawn from the prior."""

import numpy as np

from pymc_abc_partition._jit import inlined
from pymc_abc_partition._priors.urn import Urn
from pymc_abc_partition._sampler.base import draw_atom
from pymc_abc_partition._sampler.clusters import Clusters, vacant_label
from pymc_abc_partition._sampler.moves.proposal import assign
from pymc_abc_partition._sampler.state import State
from pymc_abc_partition._sampler.streams import N_SEEDS, below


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
    new = _draw_label(state.urn, clusters, old, slots.labels.size, rng)
    if clusters.sizes[new] == 0:
        draw_atom(state.base, clusters.atoms, new, rng)
    keeps_seed = new != old and rng.random() < 0.5
    assign(state.proposal, slot, new, slots.seeds[slot] if keeps_seed else below(rng, N_SEEDS))
    return 0.0


@inlined
def _draw_label(urn: Urn, clusters: Clusters, own: int, n: int, rng: np.random.Generator) -> int:
    """Draw a label for a member of cluster `own`; a vacant one stands for a new cluster."""
    n_others = clusters.number[0] - (clusters.sizes[own] == 1)
    weight = rng.random() * (n - 1 - n_others * urn.discount + urn.opening[n_others])
    for label in clusters.order[: clusters.number[0]]:
        size = clusters.sizes[label] - (label == own)
        if size > 0:
            weight -= size - urn.discount
            if weight < 0:
                return label
    return vacant_label(clusters, 0)
