"""Moves of two clusters and Σ together, which keep the mean and the covariance of all the members.

One wide cluster and several narrow ones may have nearly the same density. But given the labels Σ
is tight, and given Σ so is the number of clusters. These moves go from one to the other at once,
with the pair's labels summed out as in `pairs.py`. The members are centred, or marginalised.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import follow_shared
from pymc_abc_partition._mcmc.clusters import vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.hierarchical.covariance import (
    add_gap,
    read_factor,
    write_factor,
)
from pymc_abc_partition._methods.gibbs.hierarchical.moves import read_centres
from pymc_abc_partition._methods.gibbs.hierarchical.normal import log_unevaluated
from pymc_abc_partition._methods.gibbs.moves.pairs import (
    HIGHEST_LOGIT,
    deal,
    log_base,
    log_mixed,
    log_split_odds,
    logit_range,
    pick_pair,
    pick_whole,
    place_pair,
    read_pair,
    score_pair,
)
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import (
    draw_normal,
    loosen,
    place,
)
from pymc_abc_partition._methods.gibbs.scores import score
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import carry_out, gather, recall, refresh_all
from pymc_abc_partition._numba.callback import check_interrupt
from pymc_abc_partition._numba.cholesky import whiten
from pymc_abc_partition._numba.decorators import compiled, entry_point, inlined
from pymc_abc_partition._numba.loops import copy_into

_SPLIT, _MERGE, _N_KINDS = 0, 1, 3
#: The major, the minor, and the logit of w.
Pair = tuple[int, int, float]


class Reshaping(NamedTuple):
    """Room for these moves. An atom's coordinates must be those that vary, in any order."""

    axes: Ints  # where each varying coordinate lies among an atom's
    gap: Floats  # in the varying coordinates
    factor: Floats  # of Σ, as a move changes it
    square: Floats  # for `add_gap`
    before: Floats  # the shared coordinates

    @classmethod
    def create(cls, axes: Ints, n_shared: int) -> "Reshaping":
        """Return room for these axes, and so many shared coordinates."""
        size = len(axes)
        factor, square = np.zeros((size, size)), np.zeros((size + 1, size, 1))
        return cls(axes, np.zeros(size), factor, square, np.zeros(n_shared))


@entry_point
def reshape(state: GibbsState, centres: Floats, room: Reshaping, n_tries: int) -> None:
    """Try so many splits, merges and changes of a gap."""
    rng, coordinates = state.stream.rng, state.base.shared.coordinates
    for _ in range(n_tries):
        check_interrupt()
        kind = below(rng, _N_KINDS)
        copy_into(room.before, coordinates)
        if kind == _SPLIT:
            whole = pick_whole(state)
            size = gather(state, whole, whole)
            log_ratio = _split(state, centres, room, whole)
        elif state.clusters.number[0] > 1:
            pair = pick_pair(state)
            size = gather(state, pair[0], pair[1])
            log_ratio = _close_gap(state, room, pair, size)
            if log_ratio > -math.inf and kind == _MERGE:
                log_ratio += _merge(state, centres, room, pair, size)
            elif log_ratio > -math.inf:
                _step_gap(state, room, _weight(state, size, pair[2]))
                log_ratio += _open_gap(state, centres, room, pair, size)
        else:
            continue
        if passes(rng, log_ratio) and carry_out(state, size):
            follow_shared(state.base, state.clusters, rng)
            refresh_all(state)
            read_centres(state, centres)
        else:
            copy_into(coordinates, room.before)


@compiled
def _split(state: GibbsState, centres: Floats, room: Reshaping, whole: int) -> float:
    """The gap has a random direction, and takes a uniform share of Σ's variance along it."""
    rng, size = state.stream.rng, state.clusters.sizes[whole]
    if size < 2:
        return -math.inf
    logit = HIGHEST_LOGIT - logit_range(size) * rng.random()
    weight, log_ratio = _weight(state, size, logit), -log_base(state, whole)
    log_ratio -= _read_covariance(state, room) + recall(state, whole, state.members[:size], 0)
    draw_normal(room.factor, 1.0, room.gap, rng)
    scale = math.sqrt(rng.random() / (weight * _measure_gap(state, room)[0]))
    for axis in range(room.gap.size):
        room.gap[axis] *= scale
    log_ratio -= _log_gap_density(state, room, weight)
    loosen(state, whole, state.vectors[2])
    return log_ratio + _open_gap(state, centres, room, (whole, whole, logit), size)


@compiled
def _merge(state: GibbsState, centres: Floats, room: Reshaping, pair: Pair, size: int) -> float:
    """Propose one cluster with the room's Σ. Return the log ratio's terms in that."""
    (major, minor, logit), whole = pair, vacant_label(state.clusters, 0)
    if not 0 <= HIGHEST_LOGIT - logit <= logit_range(size):
        return -math.inf
    total = _log_gap_density(state, room, _weight(state, size, logit))
    total -= write_factor(state.variation.effect_arrays, room.factor, state.base.shared.coordinates)
    total += place(state, whole, state.vectors[2])
    total += state.base.evaluate.outputs[-1]
    if not total > -math.inf:
        return -math.inf
    total += score(state, state.clusters.atoms.values[whole], state.members[:size], state.logs[0])
    state.targets[:size] = whole
    return total + _change_for_others(state, centres, major, minor)


@compiled
def _close_gap(state: GibbsState, room: Reshaping, pair: Pair, size: int) -> float:
    """Read a pair's gap, and add it to the room's Σ. Return the log ratio's terms in the pair."""
    (major, minor, logit), sizes = pair, state.clusters.sizes
    total = read_pair(state, major, minor, logit)
    total += _read_covariance(state, room)
    for axis, index in enumerate(room.axes):
        room.gap[axis] = state.vectors[3, index]
    weight = _weight(state, size, logit)
    if not add_gap(state.variation.effect_arrays, room.gap, weight, room.factor, room.square):
        return -math.inf
    recall(state, major, state.members[:size], 0)
    recall(state, minor, state.members[:size], 1)
    total += log_mixed(state, size, logit)
    return -total - log_split_odds(state, major, minor, sizes[major], sizes[minor])


@compiled
def _open_gap(state: GibbsState, centres: Floats, room: Reshaping, pair: Pair, size: int) -> float:
    """Take the room's gap out of its Σ, and deal a new pair. Return the log ratio's terms in it."""
    (first, second, logit), effect_arrays = pair, state.variation.effect_arrays
    if not add_gap(effect_arrays, room.gap, -_weight(state, size, logit), room.factor, room.square):
        return -math.inf
    total = -write_factor(effect_arrays, room.factor, state.base.shared.coordinates)
    for axis, index in enumerate(room.axes):
        state.vectors[3, index] = room.gap[axis]
    total += place_pair(state, logit)
    total += state.base.evaluate.outputs[-1]
    if not total > -math.inf:
        return -math.inf
    score_pair(state, size)
    total += log_mixed(state, size, logit)
    total += deal(state, first, second, size)
    if not total > -math.inf:
        return -math.inf
    return total + _change_for_others(state, centres, first, second)


@compiled
def _step_gap(state: GibbsState, room: Reshaping, weight: float) -> None:
    """The step's scale is that of Σ with the gap closed, so it is symmetric."""
    step, rng = state.vectors[0], state.stream.rng
    scale = math.exp(-2 * rng.random()) / math.sqrt(4 * weight * step.size)
    draw_normal(room.factor, scale, step, rng)
    for axis in range(step.size):
        room.gap[axis] += step[axis]


@compiled
def _read_covariance(state: GibbsState, room: Reshaping) -> float:
    """Return the log prior density of Σ's entries. The base must just have been evaluated."""
    jacobian = read_factor(
        state.variation.effect_arrays, state.base.shared.coordinates, room.factor
    )
    return state.base.evaluate.outputs[-1] - jacobian


@compiled
def _change_for_others(state: GibbsState, centres: Floats, first: int, second: int) -> float:
    """Return what the other clusters' members gain under the Σ that was last scored."""
    members, total = state.variation, 0.0
    for item, label in enumerate(state.labels):
        if label != first and label != second:
            total += log_unevaluated(members, item, centres[label]) - state.table.logs[label, item]
    return total


@compiled
def _log_gap_density(state: GibbsState, room: Reshaping, weight: float) -> float:
    """Return that of a split's proposal, from the room's Σ."""
    (square, log_determinant), half = _measure_gap(state, room), room.gap.size / 2
    if not weight * square < 1:
        return -math.inf
    sphere = half * math.log(math.pi) - math.lgamma(half)
    return math.log(weight) + (1 - half) * math.log(square) - sphere - log_determinant


@inlined
def _measure_gap(state: GibbsState, room: Reshaping) -> tuple[float, float]:
    copy_into(state.vectors[0], room.gap)
    return whiten(room.factor, state.vectors[0])


@inlined
def _weight(state: GibbsState, size: int, logit: float) -> float:
    return size / state.labels.size / (2 + 2 * math.cosh(logit))
