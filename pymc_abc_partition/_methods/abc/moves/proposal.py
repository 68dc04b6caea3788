"""Writing a proposal, and carrying it out."""

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.clusters import Clusters, transfer
from pymc_abc_partition._mcmc.streams import restart_next
from pymc_abc_partition._methods.abc.matching.change import Change
from pymc_abc_partition._methods.abc.state import Proposal, Slots
from pymc_abc_partition._numba.decorators import inlined
from pymc_abc_partition._numba.loops import copy_into


@inlined
def begin(proposal: Proposal) -> None:
    """Start an empty proposal, on a random stream of its own."""
    proposal.change.length[0] = 0
    restart_next(proposal.stream, proposal.next_seed)


@inlined
def assign(proposal: Proposal, slot: int, label: int, seed: int) -> None:
    """Propose a label and a seed for one more slot."""
    change = proposal.change
    row = change.length[0]
    change.slots[row], change.seeds[row], proposal.labels[row] = slot, seed, label
    change.length[0] = row + 1


@inlined
def assign_cluster(proposal: Proposal, slots: Slots, old: int, new: int) -> None:
    """Propose a new label for all the members of a cluster, seeds kept."""
    members = proposal.change.slots
    start = stop = proposal.change.length[0]
    for slot in range(slots.labels.size):
        if stop < members.size:
            members[stop] = slot  # Kept only if it is a member, which saves a random branch.
            stop += slots.labels[slot] == old
    for slot in members[start:stop]:
        assign(proposal, slot, new, slots.seeds[slot])


@inlined
def carry_out(proposal: Proposal, slots: Slots, clusters: Clusters) -> None:
    """Give the slots their proposed labels and seeds."""
    change = proposal.change
    for row in range(change.length[0]):
        slot, label = change.slots[row], proposal.labels[row]
        transfer(clusters, slots.labels[slot], label)
        slots.labels[slot], slots.seeds[slot] = label, change.seeds[row]


@inlined
def keep_points(change: Change, points: Floats) -> None:
    """Note the slots' new points."""
    for row in range(change.length[0]):
        copy_into(points[change.slots[row]], change.points[row])
