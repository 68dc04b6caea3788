"""The exchange move: simulate one more item, and let it take the place of one that lies near it.

A site move picks the slot first, so its new point is seldom where the old one leaves a gap. Here
item n + 1 is drawn from the prior's predictive given all n, which makes the n + 1 exchangeable.
Swapping it with another item of its region is symmetric, since the region holds the same items
before and after. So the ratio is 1.
"""

from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import list_sizes
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.abc.matching import pick_slot
from pymc_abc_partition._methods.abc.matching.regions import region_of
from pymc_abc_partition._methods.abc.moves.proposal import assign
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import inlined
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.priors._urn import pick, weigh


@inlined
def propose_exchange(state: State) -> float:
    """Propose a label and a seed. The slot is a placeholder until `find_place` has run."""
    clusters, urn, rng = state.clusters, state.urn, state.proposal.stream.rng
    count = list_sizes(clusters, urn.sizes, -1, -1)
    total = weigh(urn, count, state.slots.labels.size)
    label = clusters.order[pick(urn.weights[: count + 1], total, rng)]
    if clusters.sizes[label] == 0:
        draw_atom(state.base, clusters.atoms, label, rng)
    assign(state.proposal, 0, label, below(rng, N_SEEDS))
    return 0.0


@inlined
def find_place(state: State, depth: int) -> bool:
    """Choose the slot that the simulated item is to take; return whether there is one."""
    change, rng = state.proposal.change, state.proposal.stream.rng
    region = region_of(state.regions, change.points[0], depth)
    change.slots[0] = pick_slot(state.matching, state.regions, region, state.points, rng.random())
    return change.slots[0] >= 0
