"""One cluster splits in two, or two merge. `pairs.py` has the terms."""

import math

import numpy as np

from pymc_abc_partition._mcmc.clusters import copy_atom, vacant_label
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.gibbs.moves.pairs import (
    HIGHEST_LOGIT,
    deal,
    decide,
    log_base,
    log_mixed,
    log_split_odds,
    logit_range,
    pick_pair,
    pick_whole,
    place_pair,
    read_pair,
)
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import (
    draw_normal,
    draw_proposed,
    log_base_over_proposal,
    loosen,
    place,
)
from pymc_abc_partition._methods.gibbs.scores import score
from pymc_abc_partition._methods.gibbs.state import SPLIT_MERGE, GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, recall
from pymc_abc_partition._numba.cholesky import whiten
from pymc_abc_partition._numba.decorators import compiled, inlined

# A gap is normal, with a member's shape times this, or times a power of a half of it.
_WIDEST = 2.0
_GUIDED_SHARE = 0.3


@compiled
def split_or_merge(state: GibbsState) -> None:
    """Try one or the other.

    The minor's atom comes from a member's proposal, and the major keeps the whole's; or the two lie
    a random gap apart, about the whole's (Richardson and Green 1997).
    """
    rng = state.stream.rng
    is_proposed = rng.random() < _GUIDED_SHARE
    if rng.random() < 0.5:
        count_move(state.tally[SPLIT_MERGE], _split(state, is_proposed))
    elif state.clusters.number[0] > 1:
        count_move(state.tally[SPLIT_MERGE], _merge(state, is_proposed))


@compiled
def _split(state: GibbsState, is_proposed: bool) -> bool:
    clusters, rng, centre, gap = (
        state.clusters,
        state.stream.rng,
        state.vectors[2],
        state.vectors[3],
    )
    whole = pick_whole(state)
    size = clusters.sizes[whole]
    if size < 2:
        return False
    major, minor, members = (
        vacant_label(clusters, 0),
        vacant_label(clusters, 1),
        state.members[: gather(state, whole, whole)],
    )
    member, logit = members[below(rng, size)], HIGHEST_LOGIT - logit_range(size) * rng.random()
    if is_proposed:
        copy_atom(clusters.atoms, major, clusters.atoms, whole)
        log_ratio = draw_proposed(state, member, minor)
        recall(state, whole, members, 0)
    else:
        scale = _WIDEST * 0.5 ** below(rng, _n_scales(size))
        draw_normal(state.proposals.shapes[member], scale, gap, rng)
        loosen(state, whole, centre)
        log_ratio = place_pair(state, logit) - log_base(state, whole)
        log_ratio -= _log_gap_density(state, member, size)
    if not log_ratio > -math.inf:
        return False
    if not is_proposed:
        score(state, clusters.atoms.values[major], members, state.logs[0])
    score(state, clusters.atoms.values[minor], members, state.logs[1])
    log_ratio += log_mixed(state, size, logit) - recall(state, whole, members, 1)
    log_ratio += deal(state, whole, whole, size)
    return log_ratio > -math.inf and decide(state, log_ratio, size, 2)


@compiled
def _merge(state: GibbsState, is_proposed: bool) -> bool:
    clusters, rng = state.clusters, state.stream.rng
    major, minor, logit = pick_pair(state)
    whole, size = vacant_label(clusters, 0), clusters.sizes[major] + clusters.sizes[minor]
    if not 0 <= HIGHEST_LOGIT - logit <= logit_range(size):
        return False
    members = state.members[: gather(state, major, minor)]
    member = members[below(rng, size)]
    if is_proposed:
        copy_atom(clusters.atoms, whole, clusters.atoms, major)
        log_ratio = -log_base_over_proposal(state, member, minor)
    else:
        log_ratio = -read_pair(state, major, minor, logit)
        log_ratio += place(state, whole, state.vectors[2]) + _log_gap_density(state, member, size)
    if not log_ratio > -math.inf:
        return False
    together = recall(state, major, members, 0)
    if not is_proposed:
        together = score(state, clusters.atoms.values[whole], members, state.logs[2])
    recall(state, minor, members, 1)
    log_ratio += together - log_mixed(state, size, logit)
    log_ratio -= log_split_odds(state, major, minor, clusters.sizes[major], clusters.sizes[minor])
    state.targets[:size] = whole
    return decide(state, log_ratio, size, 1)


@compiled
def _log_gap_density(state: GibbsState, member: int, size: int) -> float:
    """It uses up the gap."""
    square, log_determinant = whiten(state.proposals.shapes[member], state.vectors[3])
    dimension, total = state.vectors.shape[1], -math.inf
    for power in range(_n_scales(size)):
        scale = _WIDEST * 0.5**power
        total = np.logaddexp(total, -0.5 * square / scale**2 - dimension * math.log(scale))
    return (
        total - log_determinant - math.log(_n_scales(size)) - dimension / 2 * math.log(2 * math.pi)
    )


@inlined
def _n_scales(size: int) -> int:
    return 2 + int(math.log2(size) / 3)
