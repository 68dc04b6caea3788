"""What the moves of whole clusters share.

Two clusters, a *major* and a *minor*, are described by the minor's share w of their weight, the
weighted mean of their atoms, and the gap between those. Given the sizes, w is Beta(minor, major).
A proposal deals the members in proportion to weight x likelihood, so its ratio has the likelihood
with the labels summed out. That lets thousands of observations move at once.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import log_density
from pymc_abc_partition._mcmc.clusters import list_sizes, vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import (
    loosen,
    place,
)
from pymc_abc_partition._methods.gibbs.scores import score
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import carry_out, refresh
from pymc_abc_partition._numba.decorators import compiled, inlined, summing
from pymc_abc_partition._numba.fast_exp import fast_exp
from pymc_abc_partition._numba.hashing import N_SEEDS, uniform
from pymc_abc_partition.priors._urn import log_split_ratio, pick

#: A split draws the logit of w evenly from below this.
HIGHEST_LOGIT = 0.5


@compiled
def decide(state: GibbsState, log_ratio: float, size: int, n_new: int) -> bool:
    """Toss the coin, and if it wins give `size` members their targets: `n_new` vacant labels."""
    first, second = vacant_label(state.clusters, 0), vacant_label(state.clusters, 1)
    if not (passes(state.stream.rng, log_ratio) and carry_out(state, size)):
        return False
    refresh(state, first)
    if n_new == 2:
        refresh(state, second)
    return True


@compiled
def log_split_odds(state: GibbsState, first: int, second: int, n_major: int, n_minor: int) -> float:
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
        + math.log(logit_range(size) * to_merge / to_split)
    )


@compiled
def pick_pair(state: GibbsState) -> tuple[int, int, float]:
    """Return a major by size, any other as the minor, and the logit of w."""
    clusters, rng = state.clusters, state.stream.rng
    minor = clusters.order[below(rng, clusters.number[0])]
    major = _pick_by_size(state, minor)
    odds = rng.standard_gamma(float(clusters.sizes[minor])) / rng.standard_gamma(
        float(clusters.sizes[major])
    )
    return major, minor, math.log(odds)


@compiled
def pick_whole(state: GibbsState) -> int:
    """Return a cluster to split: by size, or each as likely."""
    whole, clusters, rng = _pick_by_size(state, -1), state.clusters, state.stream.rng
    return clusters.order[below(rng, clusters.number[0])] if rng.random() < 0.5 else whole


@compiled
def _pick_by_size(state: GibbsState, excluded: int) -> int:
    clusters, weights = state.clusters, state.urn.weights[: state.clusters.number[0]]
    total = 0.0
    for index in range(weights.size):
        weights[index] = clusters.sizes[clusters.order[index]] * (clusters.order[index] != excluded)
        total += weights[index]
    return clusters.order[pick(weights, total, state.stream.rng)]


@compiled
def read_pair(state: GibbsState, major: int, minor: int, logit: float) -> float:
    """Write their weighted mean and their gap in `vectors[2:4]`; return their log base density."""
    centre, gap, share = state.vectors[2], state.vectors[3], 1 / (1 + math.exp(-logit))
    loosen(state, major, centre)
    loosen(state, minor, gap)
    for axis in range(gap.size):
        gap[axis] -= centre[axis]
        centre[axis] += share * gap[axis]
    return log_base(state, major) + log_base(state, minor)


@compiled
def place_pair(state: GibbsState, logit: float) -> float:
    """Do the reverse of `read_pair`, at the two vacant labels. The Jacobian is 1."""
    position, share, total = state.vectors[0], 1 / (1 + math.exp(-logit)), 0.0
    for which in range(2):
        for axis in range(position.size):
            position[axis] = state.vectors[2, axis] + (which - share) * state.vectors[3, axis]
        total += place(state, vacant_label(state.clusters, which), position)
    return total


@compiled
def log_base(state: GibbsState, label: int) -> float:
    """Return an atom's log density under the base."""
    return log_density(state.base, state.clusters.atoms, label, state.stream.rng)


@inlined
def logit_range(size: int) -> float:
    """Return how far below its highest value a split may draw the logit of w."""
    return HIGHEST_LOGIT + math.log(size) + 1


@compiled
def _fill_odds(major: Floats, minor: Floats, logit: float, odds: Floats) -> None:
    for index in range(major.size):
        odds[index] = fast_exp(-abs(major[index] - minor[index] - logit))


@summing
def log_mixed(state: GibbsState, size: int, logit: float) -> float:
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
def score_pair(state: GibbsState, size: int) -> None:
    """Write the members' log likelihoods under the two vacant labels in `logs[:2]`."""
    for which in range(2):
        values = state.clusters.atoms.values[vacant_label(state.clusters, which)]
        score(state, values, state.members[:size], state.logs[which])


@compiled
def deal(state: GibbsState, first: int, second: int, size: int) -> float:
    """Send these clusters' members to the two vacant labels, and return `log_split_odds`."""
    major, minor, count = vacant_label(state.clusters, 0), vacant_label(state.clusters, 1), 0
    key, chances, targets = below(state.stream.rng, N_SEEDS), state.logs[2], state.targets
    for index in range(size):
        is_minor = uniform(key, index) < chances[index]
        targets[index], count = minor if is_minor else major, count + is_minor
    if not 0 < count < size:
        return -math.inf
    return log_split_odds(state, first, second, size - count, count)
