"""Two clusters exchange members. `pairs.py` has the terms."""

import math

from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.gibbs.moves.pairs import (
    deal,
    decide,
    log_mixed,
    log_split_odds,
    pick_pair,
    place_pair,
    read_pair,
    score_pair,
)
from pymc_abc_partition._methods.gibbs.state import EXCHANGE, GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, recall
from pymc_abc_partition._numba.decorators import compiled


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
    major, minor, logit = pick_pair(state)
    members, size = (
        state.members[: gather(state, major, minor)],
        clusters.sizes[major] + clusters.sizes[minor],
    )
    after = logit + rng.standard_normal() * math.exp(0.7 * rng.standard_normal())
    log_factor = (rng.random() < 0.5) * math.log(math.cosh(after / 2) / math.cosh(logit / 2))
    log_ratio = gap.size * log_factor - read_pair(state, major, minor, logit)
    for axis in range(gap.size):
        gap[axis] *= math.exp(log_factor)
    log_ratio += place_pair(state, after)
    if not log_ratio > -math.inf:
        return False
    recall(state, major, members, 0)
    recall(state, minor, members, 1)
    log_ratio -= log_mixed(state, size, logit)
    score_pair(state, size)
    log_ratio += log_mixed(state, size, after)
    log_ratio += deal(state, major, minor, size)
    if not log_ratio > -math.inf:
        return False
    log_ratio -= log_split_odds(state, major, minor, clusters.sizes[major], clusters.sizes[minor])
    return decide(state, log_ratio, size, 2)
