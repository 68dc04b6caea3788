"""Moves of whole clusters: one splits, two merge, or two exchange members.

Two clusters, a *major* and a *minor*, are described by the minor's share w of their weight, the
weighted mean of their atoms, and the gap between those. Given the sizes, w is Beta(minor, major).
A proposal deals the members in proportion to weight x likelihood, so its ratio has the likelihood
with the labels summed out. That lets thousands of observations move at once.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import log_density
from pymc_abc_partition._mcmc.clusters import copy_atom, list_sizes, vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.gibbs.guides import (
    draw_guided,
    draw_normal,
    log_base_over_guide,
    loosen,
    place,
    whiten,
)
from pymc_abc_partition._methods.gibbs.state import EXCHANGE, SPLIT_MERGE, GibbsState
from pymc_abc_partition._methods.gibbs.table import carry_out, gather, recall, refresh, score
from pymc_abc_partition._numba.decorators import compiled, inlined, summing
from pymc_abc_partition._numba.fast_exp import fast_exp
from pymc_abc_partition._numba.hashing import N_SEEDS, uniform
from pymc_abc_partition.priors._urn import log_split_ratio, pick

# A gap is normal, with a member's shape times this, or times a power of a half of it.
_WIDEST = 2.0
_HIGHEST_LOGIT = 0.5
_GUIDED_SHARE = 0.3


@compiled
def split_or_merge(state: GibbsState) -> None:
    """Try one or the other.

    The minor's atom comes from a member's guide, and the major keeps the whole's; or the two lie
    a random gap apart, about the whole's (Richardson and Green 1997).
    """
    rng = state.stream.rng
    is_guided = rng.random() < _GUIDED_SHARE
    if rng.random() < 0.5:
        count_move(state.tally[SPLIT_MERGE], _split(state, is_guided))
    elif state.clusters.number[0] > 1:
        count_move(state.tally[SPLIT_MERGE], _merge(state, is_guided))


@compiled
def _split(state: GibbsState, is_guided: bool) -> bool:
    clusters, rng, centre, gap = (
        state.clusters,
        state.stream.rng,
        state.vectors[2],
        state.vectors[3],
    )
    whole = _pick_by_size(state, -1)
    if rng.random() < 0.5:
        whole = clusters.order[below(rng, clusters.number[0])]
    size = clusters.sizes[whole]
    if size < 2:
        return False
    major, minor, members = (
        vacant_label(clusters, 0),
        vacant_label(clusters, 1),
        state.members[: gather(state, whole, whole)],
    )
    member, logit = members[below(rng, size)], _HIGHEST_LOGIT - _logit_range(size) * rng.random()
    if is_guided:
        copy_atom(clusters.atoms, major, clusters.atoms, whole)
        log_ratio = draw_guided(state, member, minor)
        recall(state, whole, members, 0)
    else:
        scale = _WIDEST * 0.5 ** below(rng, _n_scales(size))
        draw_normal(state.guides.shapes[member], scale, gap, rng)
        loosen(state, whole, centre)
        log_ratio = _place_pair(state, logit) - _log_base(state, whole)
        log_ratio -= _log_gap_density(state, member, size)
    if not log_ratio > -math.inf:
        return False
    if not is_guided:
        score(state, clusters.atoms.values[major], members, state.logs[0])
    score(state, clusters.atoms.values[minor], members, state.logs[1])
    log_ratio += _log_mixed(state, size, logit) - recall(state, whole, members, 1)
    n_minor = _deal(state, size)
    if not (0 < n_minor < size and log_ratio > -math.inf):
        return False
    log_ratio += _log_split_odds(state, whole, whole, size - n_minor, n_minor)
    return _decide(state, log_ratio, size, 2)


@compiled
def _merge(state: GibbsState, is_guided: bool) -> bool:
    clusters, rng = state.clusters, state.stream.rng
    major, minor, logit = _pick_pair(state)
    whole, size = vacant_label(clusters, 0), clusters.sizes[major] + clusters.sizes[minor]
    if not 0 <= _HIGHEST_LOGIT - logit <= _logit_range(size):
        return False
    members = state.members[: gather(state, major, minor)]
    member = members[below(rng, size)]
    if is_guided:
        copy_atom(clusters.atoms, whole, clusters.atoms, major)
        log_ratio = -log_base_over_guide(state, member, minor)
    else:
        log_ratio = -_read_pair(state, major, minor, logit)
        log_ratio += place(state, whole, state.vectors[2]) + _log_gap_density(state, member, size)
    if not log_ratio > -math.inf:
        return False
    together = recall(state, major, members, 0)
    if not is_guided:
        together = score(state, clusters.atoms.values[whole], members, state.logs[2])
    recall(state, minor, members, 1)
    log_ratio += together - _log_mixed(state, size, logit)
    log_ratio -= _log_split_odds(state, major, minor, clusters.sizes[major], clusters.sizes[minor])
    state.targets[:size] = whole
    return _decide(state, log_ratio, size, 1)


@compiled
def exchange(state: GibbsState) -> None:
    """Take a random step in the logit of w, with the weighted mean kept.

    In half of the tries the gap shrinks as w grows, which keeps the pair's spread too.
    """
    if state.clusters.number[0] > 1:
        count_move(state.tally[EXCHANGE], _exchange(state))


@compiled
def _exchange(state: GibbsState) -> bool:
    clusters, rng, gap = state.clusters, state.stream.rng, state.vectors[3]
    major, minor, logit = _pick_pair(state)
    members, size = (
        state.members[: gather(state, major, minor)],
        clusters.sizes[major] + clusters.sizes[minor],
    )
    after = logit + rng.standard_normal() * math.exp(0.7 * rng.standard_normal())
    log_factor = (rng.random() < 0.5) * math.log(math.cosh(after / 2) / math.cosh(logit / 2))
    log_ratio = gap.size * log_factor - _read_pair(state, major, minor, logit)
    for axis in range(gap.size):
        gap[axis] *= math.exp(log_factor)
    log_ratio += _place_pair(state, after)
    if not log_ratio > -math.inf:
        return False
    recall(state, major, members, 0)
    recall(state, minor, members, 1)
    log_ratio -= _log_mixed(state, size, logit)
    for which in range(2):
        score(
            state, clusters.atoms.values[vacant_label(clusters, which)], members, state.logs[which]
        )
    log_ratio += _log_mixed(state, size, after)
    n_minor = _deal(state, size)
    if not (0 < n_minor < size and log_ratio > -math.inf):
        return False
    log_ratio += _log_split_odds(state, major, minor, size - n_minor, n_minor)
    log_ratio -= _log_split_odds(state, major, minor, clusters.sizes[major], clusters.sizes[minor])
    return _decide(state, log_ratio, size, 2)


@compiled
def _decide(state: GibbsState, log_ratio: float, size: int, n_new: int) -> bool:
    first, second = vacant_label(state.clusters, 0), vacant_label(state.clusters, 1)
    if not (passes(state.stream.rng, log_ratio) and carry_out(state, size)):
        return False
    refresh(state, first)
    if n_new == 2:
        refresh(state, second)
    return True


@compiled
def _log_split_odds(
    state: GibbsState, first: int, second: int, n_major: int, n_minor: int
) -> float:
    """Return the part of a split's log ratio that depends on the sizes alone.

    It has the prior's ratio, the two laws of w, and the chances of picking these clusters.
    """
    n_others = list_sizes(state.clusters, state.urn.sizes, first, second)
    size = n_seated = n_major + n_minor
    for other in state.urn.sizes[:n_others]:
        n_seated += other
    to_merge = n_major / ((n_others + 2) * (n_seated - n_minor))
    to_split = (1 / (n_others + 1) + size / n_seated) / 2
    return (
        log_split_ratio(state.urn, n_others, n_major, n_minor, state.labels.size)
        + (math.lgamma(size) - math.lgamma(n_major) - math.lgamma(n_minor))
        + math.log(_logit_range(size) * to_merge / to_split)
    )


@compiled
def _pick_pair(state: GibbsState) -> tuple[int, int, float]:
    """Return a major by size, any other as the minor, and the logit of w."""
    clusters, rng = state.clusters, state.stream.rng
    minor = clusters.order[below(rng, clusters.number[0])]
    major = _pick_by_size(state, minor)
    odds = rng.standard_gamma(float(clusters.sizes[minor])) / rng.standard_gamma(
        float(clusters.sizes[major])
    )
    return major, minor, math.log(odds)


@compiled
def _pick_by_size(state: GibbsState, excluded: int) -> int:
    clusters, weights = state.clusters, state.urn.weights[: state.clusters.number[0]]
    total = 0.0
    for index in range(weights.size):
        weights[index] = clusters.sizes[clusters.order[index]] * (clusters.order[index] != excluded)
        total += weights[index]
    return clusters.order[pick(weights, total, state.stream.rng)]


@compiled
def _read_pair(state: GibbsState, major: int, minor: int, logit: float) -> float:
    """Write their weighted mean and their gap in `vectors[2:4]`; return their log base density."""
    centre, gap, share = state.vectors[2], state.vectors[3], 1 / (1 + math.exp(-logit))
    loosen(state, major, centre)
    loosen(state, minor, gap)
    for axis in range(gap.size):
        gap[axis] -= centre[axis]
        centre[axis] += share * gap[axis]
    return _log_base(state, major) + _log_base(state, minor)


@compiled
def _place_pair(state: GibbsState, logit: float) -> float:
    """Do the reverse, at the two vacant labels. The Jacobian is 1."""
    position, share, total = state.vectors[0], 1 / (1 + math.exp(-logit)), 0.0
    for which in range(2):
        for axis in range(position.size):
            position[axis] = state.vectors[2, axis] + (which - share) * state.vectors[3, axis]
        total += place(state, vacant_label(state.clusters, which), position)
    return total


@compiled
def _log_base(state: GibbsState, label: int) -> float:
    return log_density(state.base, state.clusters.atoms, label, state.stream.rng)


@compiled
def _log_gap_density(state: GibbsState, member: int, size: int) -> float:
    """It uses up the gap."""
    square, log_determinant = whiten(state.guides.shapes[member], state.vectors[3])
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


@inlined
def _logit_range(size: int) -> float:
    return _HIGHEST_LOGIT + math.log(size) + 1


@compiled
def _fill_odds(major: Floats, minor: Floats, logit: float, odds: Floats) -> None:
    for index in range(major.size):
        odds[index] = fast_exp(-abs(major[index] - minor[index] - logit))


@summing
def _log_mixed(state: GibbsState, size: int, logit: float) -> float:
    """Return the log likelihood of the mixture of `logs[0]` and `logs[1]`.

    Each member's chance of the minor is left in `logs[2]`.
    """
    major, minor, chances, total = state.logs[0], state.logs[1], state.logs[2], 0.0
    _fill_odds(major[:size], minor, logit, chances)
    for start in range(0, size, 512):  # Each factor is at most 2, so one logarithm serves 512.
        product = 1.0
        for index in range(np.uint64(start), np.uint64(min(start + 512, size))):
            first, second = major[index], minor[index] + logit
            odds = chances[index]
            chances[index] = (odds if first > second else 1.0) / (1 + odds)
            total, product = total + (first if first > second else second), product * (1 + odds)
        total += math.log(product)
    return total - size * math.log1p(math.exp(logit))


@compiled
def _deal(state: GibbsState, size: int) -> int:
    """Send each member to one of the two vacant labels; return how many went to the minor."""
    major, minor, count = vacant_label(state.clusters, 0), vacant_label(state.clusters, 1), 0
    key, chances, targets = below(state.stream.rng, N_SEEDS), state.logs[2], state.targets
    for index in range(size):
        is_minor = uniform(key, index) < chances[index]
        targets[index], count = minor if is_minor else major, count + is_minor
    return count
