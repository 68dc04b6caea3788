"""The split-merge move: one cluster becomes two similar ones, or back, seeds kept.

Two slots are picked. If they share a cluster, its other members are dealt between them by a
Polya urn, and the two new atoms are set a random `gap` apart, with their mean (weighted by
size) at the old atom. To first order that leaves the points' distribution where it was, and
the map (atom, gap) -> (first, second) has Jacobian 1. Otherwise their clusters are merged by
the inverse map. In a discrete coordinate the first cluster keeps the old value.
"""

import math

import numpy as np

from pymc_abc_partition._mcmc.base import complete_atom, log_density
from pymc_abc_partition._mcmc.clusters import list_sizes, vacant_label
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.abc.moves.proposal import assign, assign_cluster
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import compiled
from pymc_abc_partition.priors._urn import log_split_ratio

# In a discrete coordinate the gap is 0 with this probability, and otherwise 1 or -1.
_STAY = 0.8


@compiled
def propose_split_merge(state: State) -> float:
    """Propose a split or a merge. There must be at least two slots."""
    labels, rng = state.slots.labels, state.proposal.stream.rng
    first = below(rng, labels.size)
    second = (first + 1 + below(rng, labels.size - 1)) % labels.size
    # Drawn whatever the state, so the reverse move may be taken to draw the same.
    width = math.exp(0.5 * rng.standard_normal())
    if labels[first] == labels[second]:
        return _propose_split(state, first, second, width)
    return _propose_merge(state, labels[first], labels[second], width)


@compiled
def _propose_split(state: State, first_slot: int, second_slot: int, width: float) -> float:
    slots, clusters, rng = state.slots, state.clusters, state.proposal.stream.rng
    whole = slots.labels[first_slot]
    first, second = vacant_label(clusters, 0), vacant_label(clusters, 1)
    chance, n_second = rng.random(), 0  # A Polya urn is a coin of uniform bias.
    for slot in range(slots.labels.size):
        if slots.labels[slot] == whole:
            to_second = slot == second_slot or (slot != first_slot and rng.random() < chance)
            assign(state.proposal, slot, second if to_second else first, slots.seeds[slot])
            n_second += to_second
    n_first = clusters.sizes[whole] - n_second
    atoms, log_gap = clusters.atoms, 0.0
    for axis, is_discrete in enumerate(state.base.is_discrete):
        scale = width * state.walk.scales[axis]
        gap = _draw_gap(scale, is_discrete, rng)
        log_gap += _log_gap_density(gap, scale, is_discrete)
        share = 0.0 if is_discrete else n_second / (n_first + n_second)
        atoms.coordinates[first, axis] = atoms.coordinates[whole, axis] - share * gap
        atoms.coordinates[second, axis] = atoms.coordinates[first, axis] + gap
    return (
        _log_prior_ratio(state, whole, whole, n_first, n_second)
        + complete_atom(state.base, atoms, first, rng)
        + complete_atom(state.base, atoms, second, rng)
        - log_density(state.base, atoms, whole, rng)
        - log_gap
        - _log_deal(n_first, n_second)
    )


@compiled
def _propose_merge(state: State, first: int, second: int, width: float) -> float:
    clusters, rng = state.clusters, state.proposal.stream.rng
    whole = vacant_label(clusters, 0)
    n_first, n_second = clusters.sizes[first], clusters.sizes[second]
    assign_cluster(state.proposal, state.slots, first, whole)
    assign_cluster(state.proposal, state.slots, second, whole)
    atoms, log_gap = clusters.atoms, 0.0
    for axis, is_discrete in enumerate(state.base.is_discrete):
        gap = atoms.coordinates[second, axis] - atoms.coordinates[first, axis]
        log_gap += _log_gap_density(gap, width * state.walk.scales[axis], is_discrete)
        share = 0.0 if is_discrete else n_second / (n_first + n_second)
        atoms.coordinates[whole, axis] = atoms.coordinates[first, axis] + share * gap
    return (
        complete_atom(state.base, atoms, whole, rng)
        - log_density(state.base, atoms, first, rng)
        - log_density(state.base, atoms, second, rng)
        - _log_prior_ratio(state, first, second, n_first, n_second)
        + log_gap
        + _log_deal(n_first, n_second)
    )


@compiled
def _log_prior_ratio(state: State, first: int, second: int, n_first: int, n_second: int) -> float:
    """Compare the members of two labels (or of one) in parts of these sizes, and together."""
    n_others = list_sizes(state.clusters, state.urn.sizes, first, second)
    return log_split_ratio(state.urn, n_others, n_first, n_second, state.slots.labels.size)


@compiled
def _log_deal(n_first: int, n_second: int) -> float:
    return math.lgamma(n_first) + math.lgamma(n_second) - math.lgamma(n_first + n_second)


@compiled
def _draw_gap(scale: float, is_discrete: bool, rng: np.random.Generator) -> float:
    if not is_discrete:
        return scale * rng.standard_normal()
    return 0.0 if rng.random() < _STAY else 2.0 * below(rng, 2) - 1


@compiled
def _log_gap_density(gap: float, scale: float, is_discrete: bool) -> float:
    if not is_discrete:
        return -0.5 * (gap / scale) ** 2 - math.log(scale * math.sqrt(2 * math.pi))
    if abs(gap) > 1:
        return -math.inf
    return math.log(_STAY if gap == 0 else (1 - _STAY) / 2)
