"""The moves of the own parameters, and the changes between modes."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import label_at, weigh_others
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.gibbs.hierarchical.normal import (
    find_noise,
    log_normal,
    log_surrogate,
    own_from_noise,
    prepare,
)
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED
from pymc_abc_partition._methods.gibbs.moves.labels import move_to
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import draw_normal
from pymc_abc_partition._methods.gibbs.scores import score_own
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.links import unconstrain
from pymc_abc_partition.priors._urn import pick

_SHARE_OF_JUMPS = 0.5


@entry_point
def read_centres(state: GibbsState, centres: Floats) -> None:
    """Write the varying coordinates of the clusters' atoms, by label."""
    clusters = state.clusters
    for label in clusters.order[: clusters.number[0]]:
        unconstrain(
            state.variation.effect_arrays.links, clusters.atoms.values[label], centres[label]
        )


@entry_point
def settle(state: GibbsState, centres: Floats) -> None:
    """Take the own parameters, and their likelihoods, from the mode's table."""
    members = state.variation
    prepare(members, state.base.shared.values, members.mode[0] != CENTRED)
    for item, label in enumerate(state.labels):
        if members.mode[0] == CENTRED:
            rest = members.constants[item] + log_normal(
                members, item, centres[label], members.own[item]
            )
        else:
            rest = own_from_noise(
                members, item, centres[label], members.noises[item], members.own[item]
            )
        members.logs[item] = state.table.logs[label, item] - rest


@entry_point
def read_noises(state: GibbsState, centres: Floats, surrogate_logs: Floats) -> None:
    """Work out the noises from the own parameters, and the surrogates' log likelihoods there."""
    members = state.variation
    prepare(members, state.base.shared.values, True)
    for item, label in enumerate(state.labels):
        find_noise(members, item, centres[label], members.own[item], members.noises[item])
        surrogate_logs[item] = log_surrogate(members, item, members.own[item])


@entry_point
def follow_noises(state: GibbsState, centres: Floats, surrogate_logs: Floats) -> None:
    """Do the reverse, and evaluate the likelihoods."""
    members = state.variation
    prepare(members, state.base.shared.values, True)
    for item, label in enumerate(state.labels):
        own_from_noise(members, item, centres[label], members.noises[item], members.own[item])
        members.logs[item] = _likelihood(state, item, members.own[item])
        surrogate_logs[item] = log_surrogate(members, item, members.own[item])


@entry_point
def update_own(state: GibbsState, centres: Floats, tally: Ints) -> None:
    """Offer each member a draw from its product; then a step, or a jump.

    `tally` counts the first kind: tried, accepted.
    """
    members, rng = state.variation, state.stream.rng
    prepare(members, state.base.shared.values, True)
    new, proposed = members.vectors[4], members.vectors[5]
    for item, label in enumerate(state.labels):
        centre, own, noise = centres[label], members.own[item], members.noises[item]
        find_noise(members, item, centre, own, noise)
        before = own_from_noise(members, item, centre, noise, new)
        for axis in range(own.size):
            proposed[axis] = rng.standard_normal()
        tally[0] += 1
        if _offer(state, item, new, own_from_noise(members, item, centre, proposed, new) - before):
            copy_into(noise, proposed)
            tally[1] += 1
        if rng.random() < _SHARE_OF_JUMPS:
            _jump(state, centres, item)
        else:
            scale = 2.4 / math.sqrt(own.size) * math.exp(0.5 - 2 * rng.random())
            for axis in range(own.size):
                proposed[axis] = noise[axis] + scale * rng.standard_normal()
            own_from_noise(members, item, centre, proposed, new)
            change = log_normal(members, item, centre, new) - log_normal(members, item, centre, own)
            _offer(state, item, new, change)


@compiled
def _jump(state: GibbsState, centres: Floats, item: int) -> None:
    """Offer a label and own parameters together, from the prior's predictive.

    It owes nothing to the surrogate, and so frees a member from a lesser mode of its likelihood.
    """
    members, clusters, rng = state.variation, state.clusters, state.stream.rng
    old, own = state.labels[item], members.vectors[4]
    count, total = weigh_others(clusters, state.urn, old, state.labels.size)
    new = label_at(clusters, old, pick(state.urn.weights[: count + 1], total, rng))
    if clusters.sizes[new] == 0:
        draw_atom(state.base, clusters.atoms, new, rng)
        unconstrain(members.effect_arrays.links, clusters.atoms.values[new], centres[new])
    draw_normal(members.factor, 1.0, own, rng)
    for axis in range(own.size):
        own[axis] += centres[new, axis] + members.shifts[item, axis]
    row = state.everyone[item : item + 1]
    log = score_own(state, clusters.atoms.values[new], own, row, state.logs[2])
    if passes(rng, log - members.logs[item]):
        copy_into(members.vectors[5], own)  # Scoring a new cluster overwrites `own`.
        if new == old or move_to(state, item, new):
            copy_into(members.own[item], members.vectors[5])
            members.logs[item] = log


@compiled
def _offer(state: GibbsState, item: int, new: Floats, log_ratio: float) -> bool:
    """`log_ratio` lacks the likelihood's."""
    members, log = state.variation, _likelihood(state, item, new)
    if not passes(state.stream.rng, log_ratio + log - members.logs[item]):
        return False
    copy_into(members.own[item], new)
    members.logs[item] = log
    return True


@compiled
def _likelihood(state: GibbsState, item: int, own: Floats) -> float:
    values = state.clusters.atoms.values[state.labels[item]]
    return score_own(state, values, own, state.everyone[item : item + 1], state.logs[2])
