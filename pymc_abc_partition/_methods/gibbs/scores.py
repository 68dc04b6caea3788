"""Evaluating observations' likelihoods for an atom."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.likelihood import evaluate_rows
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.gibbs.hierarchical.normal import (
    aim,
    aim_at_labels,
    follow_noises,
    log_normals,
    multiply,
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
    arrays, room = state.variation.effect_arrays, state.variation.atoms
    whole, longer = room[0], room[1]
    first = 0 if state.outcomes.has_rows else arrays.plain_start
    copy_into(whole[first : values.size], values[first:])
    constrain(arrays.links, own, whole)
    if state.outcomes.has_rows:
        copy_into(longer[: values.size], values)
        for index, column in enumerate(arrays.own_columns):
            longer[values.size + index] = whole[column]
    return _evaluate(state, whole[arrays.plain_start : arrays.plain_stop], longer, rows, logs)


@compiled
def score_slot(state: GibbsState, values: Floats, slot: int, item: int) -> float:
    """Return a member's log likelihood at a slot's own coordinates, and keep it in the slot."""
    own, products = state.variation.vector, state.variation.products
    copy_into(own, products.own[:, slot])
    return score_own(state, values, own, state.everyone[item : item + 1], products.logs[slot:])


@compiled
def keep_slot(state: GibbsState, slot: int, item: int) -> None:
    """Give a member the own coordinates of a slot that was scored."""
    members, products = state.variation, state.variation.products
    copy_into(members.own[:, item], products.own[:, slot])
    members.logs[item] = products.logs[slot]
    members.errors[item] = products.logs[slot] + products.ratios[slot] - products.marginals[slot]


@compiled
def members_agree(state: GibbsState, rows: Ints, labels: Ints) -> bool:
    """Make the second toss, and if it wins let these members follow their noises to the atoms.

    The population is that of the first atom.
    """
    products, atoms, change = state.variation.products, state.clusters.atoms.values, 0.0
    prepare(state, atoms[labels[0]])
    aim_at_labels(state, labels)
    multiply(state, rows)
    follow_noises(state, rows)
    for slot, item in enumerate(rows):
        change += score_slot(state, atoms[labels[slot]], slot, item) + products.ratios[slot]
        change -= products.marginals[slot] + state.variation.errors[item]
    if not passes(state.stream.rng, change):
        return False
    for slot, item in enumerate(rows):
        keep_slot(state, slot, item)
    return True


@compiled
def score_aimed(state: GibbsState, rows: Ints, logs: Floats) -> None:
    """Write the log likelihoods under the slots' atoms: centred, or marginalised."""
    if state.variation.mode[0] != CENTRED:
        multiply(state, rows)
        copy_into(logs[: rows.size], state.variation.products.marginals)
        return
    log_normals(state, rows, logs)
    # Any constant will do. This one brings them near the marginal ones, as proposals assume.
    marginals, usual = state.proposals.log_marginals, state.variation.usual
    for slot, item in enumerate(rows):
        logs[slot] += marginals[item] - usual


@compiled
def _score_members(state: GibbsState, values: Floats, rows: Ints, logs: Floats) -> float:
    members, logs = state.variation, logs[: rows.size]
    if members.mode[0] == AT_ATOM:
        unconstrain(members.effect_arrays.links, values, members.vector)
        return score_own(state, values, members.vector, rows, logs)
    aim(state, values, rows.size)
    if not prepare(state, values):
        logs[:] = -math.inf
    elif members.mode[0] == NON_CENTRED:
        multiply(state, rows)
        follow_noises(state, rows)
        for slot, item in enumerate(rows):
            logs[slot] = score_slot(state, values, slot, item) + members.products.ratios[slot]
    else:
        score_aimed(state, rows, logs)
    total = _copy_and_add(logs, logs)
    if total < math.inf:
        return total
    for slot, log in enumerate(logs):
        logs[slot] = log if log < math.inf else -math.inf
    return -math.inf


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
