"""The moves of the own parameters."""

import math

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import label_at, weigh_others
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.gibbs.hierarchical.normal import (
    aim_at_labels,
    follow,
    follow_noises,
    multiply,
    prepare,
    read_centre,
    read_noises,
)
from pymc_abc_partition._methods.gibbs.moves.labels import move_to
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import draw_normal
from pymc_abc_partition._methods.gibbs.scores import keep_slot, score_slot
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition.priors._urn import pick

_SHARE_OF_STEPS = 0.25


@entry_point
def settle(state: GibbsState) -> None:
    """Take the own parameters from the noises, and evaluate their likelihoods."""
    prepare(state, state.base.shared.values)
    aim_at_labels(state, state.labels)
    multiply(state, state.everyone)
    follow_noises(state, state.everyone)
    for item, label in enumerate(state.labels):
        score_slot(state, state.clusters.atoms.values[label], item, item)
        keep_slot(state, item, item)


@compiled
def update_own(state: GibbsState, tally: Ints) -> None:
    """Offer each member a draw from its product; or by chance, a random step.

    `tally` counts the first kind: tried, accepted.
    """
    members, products, rng = state.variation, state.variation.products, state.stream.rng
    read_noises(state)
    changes, size = state.logs[0], len(members.own)
    for item in range(changes.size):
        is_step, changes[item] = rng.random() < _SHARE_OF_STEPS, 0.0
        scale = 2.4 / math.sqrt(size) * math.exp(0.5 - 2 * rng.random()) if is_step else 1.0
        for axis in range(size):
            old = members.noises[axis, item]
            products.noises[axis, item] = new = is_step * old + scale * rng.standard_normal()
            changes[item] += is_step * (old * old - new * new) / 2
    follow(state, changes.size)
    for item, label in enumerate(state.labels):
        log = score_slot(state, state.clusters.atoms.values[label], item, item)
        error, is_draw = log + products.ratios[item] - products.marginals[item], changes[item] == 0
        tally[0] += is_draw
        if passes(rng, changes[item] + error - members.errors[item]):
            keep_slot(state, item, item)
            tally[1] += is_draw


@compiled
def jump(state: GibbsState, item: int) -> None:
    """Offer a centred member a label and own parameters together, from the prior's predictive.

    It owes nothing to the surrogate, and so frees a member from a lesser mode of its likelihood.
    """
    members, clusters, rng = state.variation, state.clusters, state.stream.rng
    old, centre, own = state.labels[item], members.by_label[0], members.products.own[:, 0]
    count, total = weigh_others(clusters, state.urn, old, state.labels.size)
    new = label_at(clusters, old, pick(state.urn.weights[: count + 1], total, rng))
    if clusters.sizes[new] == 0:
        draw_atom(state.base, clusters.atoms, new, rng)
    prepare(state, state.base.shared.values)
    read_centre(state, clusters.atoms.values[new], centre)
    draw_normal(members.population.factor, 1 / centre[-2], members.vector, rng)
    for axis in range(own.size):
        own[axis] = members.vector[axis] + centre[axis] + members.population.shifts[axis, item]
    log = score_slot(state, clusters.atoms.values[new], 0, item)
    if passes(rng, log - members.logs[item]) and (new == old or move_to(state, item, new)):
        copy_into(members.own[:, item], own)
        members.logs[item] = log
