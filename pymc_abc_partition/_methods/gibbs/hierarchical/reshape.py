"""Moves of two clusters and Σ together, which keep the mean and the covariance of all the members.

One wide cluster and several narrow ones may have nearly the same density. But given the labels Σ
is tight, and given Σ so is the number of clusters. These moves go from one to the other at once,
with the pair's labels summed out as in `pairs.py`. The members are centred, or marginalised.

A gap δ adds f δ δᵀ to the members' covariance, where f is the two clusters' share of the members
times w (1 - w). Taking that out of Σ, over the pair's λ², is a translation of its entries.
"""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import follow_shared
from pymc_abc_partition._mcmc.clusters import vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.hierarchical.covariance import (
    Covariance,
    add_gap,
    read_factor,
    write_factor,
)
from pymc_abc_partition._methods.gibbs.hierarchical.gaps import Hints, draw_gap, log_gap_density
from pymc_abc_partition._methods.gibbs.hierarchical.normal import aim_at_labels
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
from pymc_abc_partition._methods.gibbs.scores import score, score_aimed
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import carry_out, gather, recall, refresh_all
from pymc_abc_partition._numba.callback import check_interrupt
from pymc_abc_partition._numba.cholesky import whiten
from pymc_abc_partition._numba.decorators import compiled, inlined
from pymc_abc_partition._numba.loops import copy_into

_SPLIT, _MERGE, _N_KINDS = 0, 1, 3
#: The major, the minor, and the logit of w.
Pair = tuple[int, int, float]


#: Of the gap between two clusters' log spread factors, as a split proposes it.
_FACTOR_GAP = 0.3


class Reshaping(NamedTuple):
    """Room for these moves. An atom's coordinates must be those that vary, and the factor."""

    axes: Ints  # where each varying coordinate lies among an atom's
    gap: Floats  # in the varying coordinates
    covariance: Covariance
    hints: Hints


@compiled
def reshape(state: GibbsState, room: Reshaping, n_tries: int, tally: Ints) -> None:
    """Try so many splits, merges and changes of a gap. `tally` counts: tried, accepted."""
    rng, coordinates = state.stream.rng, state.base.shared.coordinates
    for _ in range(n_tries):
        check_interrupt()
        kind = below(rng, _N_KINDS)
        copy_into(room.covariance.before, coordinates)
        if kind == _SPLIT:
            whole = pick_whole(state)
            size = _gather_first(state, whole, whole)
            log_ratio = _split(state, room, whole)
        elif state.clusters.number[0] > 1:
            pair = pick_pair(state)
            size = _gather_first(state, pair[0], pair[1])
            log_ratio = _close_gap(state, room, pair, size)
            if log_ratio > -math.inf and kind == _MERGE:
                log_ratio += _merge(state, room, pair, size)
            elif log_ratio > -math.inf:
                _step_gap(state, room, _weight(state, size, pair[2]))
                log_ratio += _open_gap(state, room, pair, size)
        else:
            continue
        tally[0] += 1
        if passes(rng, log_ratio) and carry_out(state, state.labels.size):
            tally[1] += 1
            follow_shared(state.base, state.clusters, rng)
            refresh_all(state)
        else:
            copy_into(coordinates, room.covariance.before)


@compiled
def _gather_first(state: GibbsState, first: int, second: int) -> int:
    """Do as `gather` does, and list the others after them, with their labels for targets."""
    size = place = gather(state, first, second)
    for item, label in enumerate(state.labels):
        if label != first and label != second:
            state.members[place], state.targets[place], place = item, label, place + 1
    return size


@compiled
def _split(state: GibbsState, room: Reshaping, whole: int) -> float:
    rng, size, factor = state.stream.rng, state.clusters.sizes[whole], room.covariance.factor
    if size < 2:
        return -math.inf
    log_ratio = -log_base(state, whole)
    log_ratio -= _read_covariance(state, room) + recall(state, whole, state.members[:size], 0)
    white = state.variation.vector
    logit = draw_gap(room.hints, factor, size, size / state.labels.size, white, rng)
    if not 0 <= HIGHEST_LOGIT - logit <= logit_range(size):
        return -math.inf
    loosen(state, whole, state.vectors[2])
    if state.variation.effect_arrays.has_factor:
        state.vectors[3, -1] = _FACTOR_GAP * rng.standard_normal()
    room.gap[:], unit = 0.0, 1 / math.sqrt(_weight(state, size, logit))
    for row in range(white.size):
        for column in range(row + 1):
            room.gap[row] += factor[row, column] * white[column] * unit
    log_ratio -= _log_gap_density(state, room, size, logit)
    return log_ratio + _open_gap(state, room, (whole, whole, logit), size)


@compiled
def _merge(state: GibbsState, room: Reshaping, pair: Pair, size: int) -> float:
    """Propose one cluster with the room's Σ. Return the log ratio's terms in that."""
    logit, whole = pair[2], vacant_label(state.clusters, 0)
    if not 0 <= HIGHEST_LOGIT - logit <= logit_range(size):
        return -math.inf
    total = _log_gap_density(state, room, size, logit)
    total -= write_factor(
        state.variation.effect_arrays, room.covariance.factor, state.base.shared.coordinates
    )
    total += place(state, whole, state.vectors[2])
    total += state.base.evaluate.outputs[-1]
    if not total > -math.inf:
        return -math.inf
    total += score(state, state.clusters.atoms.values[whole], state.members[:size], state.logs[0])
    state.targets[:size] = whole
    return total + _change_for_others(state, size)


@compiled
def _close_gap(state: GibbsState, room: Reshaping, pair: Pair, size: int) -> float:
    """Read a pair's gap, and add it to the room's Σ. Return the log ratio's terms in the pair."""
    (major, minor, logit), sizes = pair, state.clusters.sizes
    total = read_pair(state, major, minor, logit)
    total += _read_covariance(state, room)
    for axis, index in enumerate(room.axes):
        room.gap[axis] = state.vectors[3, index]
    weight = _weight(state, size, logit)
    if not add_gap(state.variation.effect_arrays, room.gap, weight, room.covariance):
        return -math.inf
    recall(state, major, state.members[:size], 0)
    recall(state, minor, state.members[:size], 1)
    total += log_mixed(state, size, logit)
    return -total - log_split_odds(state, major, minor, sizes[major], sizes[minor])


@compiled
def _open_gap(state: GibbsState, room: Reshaping, pair: Pair, size: int) -> float:
    """Take the room's gap out of its Σ, and deal a new pair. Return the log ratio's terms in it."""
    (first, second, logit), effect_arrays = pair, state.variation.effect_arrays
    if not add_gap(effect_arrays, room.gap, -_weight(state, size, logit), room.covariance):
        return -math.inf
    total = -write_factor(effect_arrays, room.covariance.factor, state.base.shared.coordinates)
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
    return total + _change_for_others(state, size)


@compiled
def _step_gap(state: GibbsState, room: Reshaping, weight: float) -> None:
    """The step's scale is that of Σ with the gap closed, so it is symmetric."""
    step, rng = state.variation.vector, state.stream.rng
    scale = math.exp(-2 * rng.random()) / math.sqrt(4 * weight * step.size)
    draw_normal(room.covariance.factor, scale, step, rng)
    for axis in range(step.size):
        room.gap[axis] += step[axis]


@compiled
def _read_covariance(state: GibbsState, room: Reshaping) -> float:
    """Return the log prior density of Σ's entries. The base must just have been evaluated."""
    jacobian = read_factor(
        state.variation.effect_arrays, state.base.shared.coordinates, room.covariance.factor
    )
    return state.base.evaluate.outputs[-1] - jacobian


@compiled
def _change_for_others(state: GibbsState, size: int) -> float:
    """Return what the other clusters' members gain under the Σ that was last scored."""
    rows, labels = state.members[size : state.labels.size], state.targets[size:]
    logs, total = state.logs[0], 0.0
    aim_at_labels(state, labels)
    score_aimed(state, rows, logs)
    for slot, item in enumerate(rows):
        total += logs[slot] - state.table.logs[labels[slot], item]
    return total


@compiled
def _log_gap_density(state: GibbsState, room: Reshaping, size: int, logit: float) -> float:
    """Return that of a split's proposal, from the room's Σ."""
    white, factor, unit = (
        state.variation.vector,
        room.covariance.factor,
        _weight(state, size, logit),
    )
    for axis in range(white.size):
        white[axis] = room.gap[axis] * math.sqrt(unit)
    total = white.size / 2 * math.log(unit) - whiten(factor, white)[1]
    total += log_gap_density(room.hints, factor, size, size / state.labels.size, white, logit)
    if state.variation.effect_arrays.has_factor:
        total -= (state.vectors[3, -1] / _FACTOR_GAP) ** 2 / 2
        total -= math.log(_FACTOR_GAP * math.sqrt(2 * math.pi))
    return total


@inlined
def _weight(state: GibbsState, size: int, logit: float) -> float:
    """The pair's weighted mean must be in `vectors[2]`."""
    log_factor = state.vectors[2, -1] if state.variation.effect_arrays.has_factor else 0.0
    return size / state.labels.size / (2 + 2 * math.cosh(logit)) * math.exp(-2 * log_factor)
