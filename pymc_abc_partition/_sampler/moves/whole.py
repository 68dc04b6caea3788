"""The paper's proposals, which replace every slot."""

from pymc_abc_partition._hashing import N_SEEDS
from pymc_abc_partition._jit import compiled
from pymc_abc_partition._sampler.base import draw_atom
from pymc_abc_partition._sampler.clusters import list_sizes
from pymc_abc_partition._sampler.moves.proposal import assign
from pymc_abc_partition._sampler.state import State
from pymc_abc_partition._sampler.streams import below
from pymc_abc_partition.priors._urn import pick, weigh


@compiled
def propose_whole(state: State, continues: bool) -> None:
    """Propose n items from the prior's urn: after the present n if `continues`, or afresh.

    The 2 n items are exchangeable, so either way the ratio is 1.
    """
    clusters, urn, rng = state.clusters, state.urn, state.proposal.stream.rng
    n, skipped, count, n_seated = state.slots.labels.size, clusters.number[0], 0, 0
    if continues:
        skipped, count, n_seated = 0, list_sizes(clusters, urn.sizes, -1, -1), n
    for slot in range(n):
        total = weigh(urn, count, n_seated + slot)
        index = pick(urn.weights[: count + 1], total, rng)
        label = clusters.order[skipped + index]
        if index == count:
            draw_atom(state.base, clusters.atoms, label, rng)
            urn.sizes[index] = 0
            count += 1
        urn.sizes[index] += 1
        assign(state.proposal, slot, label, below(rng, N_SEEDS))
