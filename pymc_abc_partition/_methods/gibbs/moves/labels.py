"""Updating one observation's label."""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._mcmc.clusters import label_at, transfer, weigh_others
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.gibbs.hierarchical.state import CORRECTED
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import (
    draw_proposed,
    log_base_over_proposal,
)
from pymc_abc_partition._methods.gibbs.state import NEW_CLUSTER, GibbsState
from pymc_abc_partition._methods.gibbs.table import carry_out, refresh, score_one
from pymc_abc_partition._numba.decorators import compiled, inlined
from pymc_abc_partition._numba.hashing import N_SEEDS, uniform
from pymc_abc_partition._numba.loops import largest
from pymc_abc_partition.priors._urn import opening_weight, pick

_SMALLEST, _LARGEST = 1e-200, 1e200


@inlined
def choose_label(state: GibbsState, item: int, new_log: float) -> int:
    """Draw a cluster of the others, or a vacant label, in proportion to weight x likelihood.

    `new_log` is a new cluster's log likelihood, less the observation's `log_marginals`.
    """
    clusters, own, weights = state.clusters, state.labels[item], state.urn.weights
    count, _ = weigh_others(clusters, state.urn, own, state.labels.size)
    weights[count] *= 1.0 if new_log == 0 else math.exp(new_log)
    total = weights[count]
    for index in range(count):
        weights[index] *= state.table.ratios[np.uint64(label_at(clusters, own, index)), item]
        total += weights[index]
    if not _SMALLEST < total < _LARGEST:
        total = _weigh_by_logs(state, item, new_log)
    if not total > 0:
        return own
    return label_at(clusters, own, pick(weights[: count + 1], total, state.stream.rng))


@compiled
def _weigh_by_logs(state: GibbsState, item: int, new_log: float) -> float:
    clusters, own, weights = state.clusters, state.labels[item], state.urn.weights
    count, _ = weigh_others(clusters, state.urn, own, state.labels.size)
    weights[count] = math.log(weights[count]) + new_log + state.proposals.log_marginals[item]
    for index in range(count):
        label = label_at(clusters, own, index)
        weights[index] = math.log(weights[index]) + state.table.logs[label, item]
    top, total = largest(weights[: count + 1]), 0.0
    for index in range(count + 1):
        weights[index] = math.exp(weights[index] - top)
        total += weights[index]
    return total


@inlined
def _has_second_toss(state: GibbsState) -> bool:
    return state.outcomes.has_joint or state.variation.mode[0] == CORRECTED


@inlined
def move_to(state: GibbsState, item: int, label: int) -> bool:
    """Move an observation, unless a second toss objects. A new cluster has its atom."""
    is_new = state.clusters.sizes[label] == 0
    if _has_second_toss(state):
        state.members[0], state.targets[0] = item, label
        if not carry_out(state, 1):
            return False
    else:
        transfer(state.clusters, state.labels[item], label)
        state.labels[item] = label
    if is_new:
        refresh(state, label)
    return True


@compiled
def update_labels(state: GibbsState) -> None:
    """Give each observation an independence proposal: a label, and an atom if that is new.

    A new cluster is proposed as if the estimate of the marginal likelihood were exact, and its
    atom comes from the proposal. Only moves into or out of such a cluster need correcting.
    """
    item = -1
    while True:
        item, new = _move_between_clusters(state, item + 1)
        if item == state.labels.size:
            return
        own, new = state.labels[item], choose_label(state, item, 0.0) if new < 0 else new
        if state.clusters.sizes[own] == 1 or state.clusters.sizes[new] == 0:
            count_move(state.tally[NEW_CLUSTER], new != own and _correct(state, item, new))
        elif new != own:
            move_to(state, item, new)


@compiled
def _move_between_clusters(state: GibbsState, start: int) -> tuple[Any, int]:
    """Do the plain updates, which are nearly all, in a tight loop.

    Returns the first observation that needs more, and the label chosen for it or else -1.
    """
    labels, sizes, ratios, urn = state.labels, state.clusters.sizes, state.table.ratios, state.urn
    count, order, ends = state.clusters.number[0], state.clusters.order, urn.weights
    has_fixed_weights = not urn.address
    is_delayed = _has_second_toss(state)
    opening = opening_weight(urn, count, labels.size - 1) if has_fixed_weights else 0.0
    key = below(state.stream.rng, N_SEEDS)
    for item in range(np.uint64(start), np.uint64(labels.size)):
        own, total = labels[item], 0.0
        if own < 0:
            continue
        if not has_fixed_weights or sizes[np.uint64(own)] == 1:
            return np.int64(item), -1
        for index in range(np.uint64(count)):
            label = np.uint64(order[index])
            total += (sizes[label] - (np.int64(label) == own) - urn.discount) * ratios[label, item]
            ends[index] = total
        if not _SMALLEST < total + opening < _LARGEST:
            return np.int64(item), -1
        point, chosen = uniform(key, np.int64(item)) * (total + opening), 0
        for index in range(np.uint64(count)):
            chosen += ends[index] < point
        new = order[np.uint64(chosen)]
        if chosen == count or (is_delayed and new != own):
            return np.int64(item), new
        if new != own:
            labels[item] = new
            sizes[np.uint64(own)] -= 1
            sizes[np.uint64(new)] += 1
    return labels.size, -1


@compiled
def _correct(state: GibbsState, item: int, new: int) -> bool:
    clusters, own, log_ratio = state.clusters, state.labels[item], 0.0
    if clusters.sizes[new] == 0:
        log_ratio = draw_proposed(state, item, new) - state.proposals.log_marginals[item]
        if log_ratio > -math.inf:
            log_ratio += score_one(state, clusters.atoms.values[new], item)
    if state.table.logs[own, item] == -math.inf:  # as at the start it may be
        log_ratio += math.inf
    elif clusters.sizes[own] == 1:
        log_ratio -= log_base_over_proposal(state, item, own) + state.table.logs[own, item]
        log_ratio += state.proposals.log_marginals[item]
    return passes(state.stream.rng, log_ratio) and move_to(state, item, new)
