"""The moves of the spreads, correlations and effects."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import complete_atom, follow_shared
from pymc_abc_partition._mcmc.clusters import copy_atom, vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.hierarchical.covariance import (
    Covariance,
    draw_covariance,
    log_conjugate,
    read_factor,
    write_factor,
)
from pymc_abc_partition._methods.gibbs.hierarchical.normal import (
    aim_at_labels,
    find_offsets,
    prepare,
)
from pymc_abc_partition._methods.gibbs.scores import members_agree, score_aimed
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.callback import check_interrupt
from pymc_abc_partition._numba.decorators import compiled, summing
from pymc_abc_partition._numba.loops import copy_into

#: Of the steps of a walk. They serve the long tail of a spread that may be next to nothing.
_SHARE_LONG = 0.2


@compiled
def walk(state: GibbsState, axes: Ints, n_steps: int, widths: Floats, rate: float) -> None:
    """Move one of these shared coordinates at a time, in a reversible order.

    The members are centred or marginalised. The `widths` adapt at the `rate`.
    """
    coordinates, rng = state.base.shared.coordinates, state.stream.rng
    aim_at_labels(state, state.labels)
    height = _height(state)
    for _ in range(n_steps):
        check_interrupt()
        axis = axes[below(rng, axes.size)]
        old = coordinates[axis]
        length = 4 * rng.random() if rng.random() < _SHARE_LONG else 0.5 + rng.random()
        coordinates[axis] += widths[axis] * math.copysign(length, rng.random() - 0.5)
        new = _height(state)
        if passes(rng, new - height):
            height, widths[axis] = new, widths[axis] * math.exp(0.65 * rate)
        else:
            coordinates[axis], widths[axis] = old, widths[axis] * math.exp(-0.35 * rate)
    follow_shared(state.base, state.clusters, rng)


@compiled
def walk_marginalised(
    state: GibbsState, room: Covariance, axes: Ints, n_steps: int, widths: Floats, rate: float
) -> bool:
    """Do the same with a second toss after the whole walk, and say whether that won."""
    copy_into(room.before, state.base.shared.coordinates)
    walk(state, axes, n_steps, widths, rate)
    if members_agree(state, state.everyone, state.labels):
        return True
    copy_into(state.base.shared.coordinates, room.before)
    follow_shared(state.base, state.clusters, state.stream.rng)
    return False


@summing
def redraw_covariance(state: GibbsState, room: Covariance) -> None:
    """Offer centred members a Σ from its law under a conjugate prior. All of it must be free."""
    arrays, products, rng = (
        state.variation.effect_arrays,
        state.variation.products,
        state.stream.rng,
    )
    coordinates, n = state.base.shared.coordinates, state.labels.size
    aim_at_labels(state, state.labels)
    log_ratio = -_height(state)
    find_offsets(state, state.everyone)
    for row, first in enumerate(products.offsets):
        for column in range(row + 1):
            second, sharpness, total = products.offsets[column], products.centres[-2], 0.0
            for item in range(n):
                total += first[item] * second[item] * sharpness[item] ** 2
            room.scatter[row, column] = room.scatter[column, row] = total
    copy_into(room.before, coordinates)
    log_ratio += read_factor(arrays, coordinates, room.factor) + log_conjugate(room, n)
    draw_covariance(room, n, rng)
    log_ratio -= write_factor(arrays, room.factor, coordinates) + log_conjugate(room, n)
    if passes(rng, log_ratio + _height(state)):
        follow_shared(state.base, state.clusters, rng)
    else:
        copy_into(coordinates, room.before)


@compiled
def rescale(state: GibbsState) -> None:
    """Offer centred members wider spreads and smaller factors, or the reverse."""
    step = state.stream.rng.standard_normal() * 0.6 / math.sqrt(1 + state.clusters.number[0])
    before = _shift_scale(state, 0.0)
    if not passes(state.stream.rng, _shift_scale(state, step) - before):
        _shift_scale(state, -step)


@compiled
def _shift_scale(state: GibbsState, step: float) -> float:
    clusters, shared = state.clusters, state.base.shared
    for column in state.variation.effect_arrays.spread_columns:
        shared.coordinates[column] += step
    for label in clusters.order[: clusters.number[0]]:
        clusters.atoms.coordinates[label, -1] -= step
    prior = follow_shared(state.base, clusters, state.stream.rng)
    aim_at_labels(state, state.labels)
    return prior + _log_members(state, shared.values)


@compiled
def _height(state: GibbsState) -> float:
    """Return the log posterior of the shared coordinates. The slots must have everyone's atoms."""
    clusters, new = state.clusters, vacant_label(state.clusters, 0)
    copy_atom(clusters.atoms, new, clusters.atoms, clusters.order[0])
    complete_atom(state.base, clusters.atoms, new, state.stream.rng)
    prior = state.base.evaluate.outputs[-1]
    return prior + _log_members(state, clusters.atoms.values[new]) if prior > -math.inf else prior


@summing
def _log_members(state: GibbsState, atom: Floats) -> float:
    if not prepare(state, atom):
        return -math.inf
    logs, total = state.logs[0], 0.0
    score_aimed(state, state.everyone, logs)
    for item in range(logs.size):
        total += logs[item]
    return total
