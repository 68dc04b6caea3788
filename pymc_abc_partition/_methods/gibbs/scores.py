"""Evaluating observations' likelihoods for an atom."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.likelihood import evaluate_rows
from pymc_abc_partition._methods.gibbs.hierarchical.normal import (
    log_normal,
    log_unevaluated,
    own_from_noise,
    prepare,
)
from pymc_abc_partition._methods.gibbs.hierarchical.state import AT_ATOM, CENTRED, NON_CENTRED, NONE
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.callback import check_interrupt
from pymc_abc_partition._numba.decorators import compiled, summing
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.links import constrain, unconstrain


@compiled
def score(state: GibbsState, values: Floats, rows: Ints, logs: Floats) -> float:
    """Write these rows' log likelihoods under an atom, and return their sum.

    They include each row's own outcomes. A failure counts as impossible.
    """
    if state.variation.mode[0] == NONE:
        return _evaluate(state, values, values, rows, logs)
    return _score_members(state, values, rows, logs)


@compiled
def score_own(state: GibbsState, values: Floats, own: Floats, rows: Ints, logs: Floats) -> float:
    """Do the same at own coordinates, with the atom's values for all that does not vary."""
    effect_arrays, whole, longer = (
        state.variation.effect_arrays,
        state.variation.atoms[0],
        state.variation.atoms[1],
    )
    copy_into(whole[: values.size], values)
    constrain(effect_arrays.links, own, whole)
    if state.outcomes.has_rows:
        copy_into(longer[: values.size], values)
        for index, column in enumerate(effect_arrays.own_columns):
            longer[values.size + index] = whole[column]
    return _evaluate(state, whole[effect_arrays.plain_start : values.size], longer, rows, logs)


@compiled
def _score_members(state: GibbsState, values: Floats, rows: Ints, logs: Floats) -> float:
    members, mode, total = state.variation, state.variation.mode[0], 0.0
    centre, own = members.vectors[3], members.vectors[4]
    unconstrain(members.effect_arrays.links, values, centre)
    if mode == AT_ATOM:
        return score_own(state, values, centre, rows, logs)
    is_usable = prepare(members, values, mode != CENTRED)
    for index, item in enumerate(rows):
        row, found = rows[index : index + 1], logs[index : index + 1]
        if not is_usable:
            log = -math.inf
        elif mode == NON_CENTRED:
            log = own_from_noise(members, item, centre, members.noises[item], own)
            log += score_own(state, values, own, row, found)
        elif mode == CENTRED and not members.is_whole:
            log = members.constants[item] + log_normal(members, item, centre, members.own[item])
            log += score_own(state, values, members.own[item], row, found)
        else:
            log = log_unevaluated(members, item, centre)
        logs[index] = log if log < math.inf else -math.inf
        total += logs[index]
    return total


@compiled
def _evaluate(
    state: GibbsState, values: Floats, for_outcomes: Floats, rows: Ints, logs: Floats
) -> float:
    counts, outcomes, rng = state.counts, state.outcomes, state.stream.rng
    if (counts[0] + rows.size) >> 8 != counts[0] >> 8:
        check_interrupt()
    counts[0], counts[2] = counts[0] + rows.size, 1
    evaluate_rows(state.likelihood, values, rows, rng)
    counts[2], found = 0, state.likelihood.outputs
    if outcomes.has_rows:
        evaluate_rows(outcomes.by_row, for_outcomes, rows, rng)
        for index in range(rows.size):
            own = outcomes.by_row.outputs[index]
            found[index] += own if own < math.inf else -math.inf
    total = _copy_and_add(logs[: rows.size], found)
    if total < math.inf:
        return total
    for index in range(rows.size):
        if not logs[index] < math.inf:
            logs[index], counts[1] = -math.inf, counts[1] + 1
    return -math.inf


@summing
def _copy_and_add(target: Floats, source: Floats) -> float:
    total = 0.0
    for index in range(target.size):
        target[index] = source[index]
        total += source[index]
    return total
