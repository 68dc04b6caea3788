"""Letting the outcomes have their say on a proposal."""

import math

import numpy as np

from pymc_abc_partition._component.likelihood import evaluate_rows
from pymc_abc_partition._mcmc.outcomes import log_joint
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.abc.matching import accept, propose, read
from pymc_abc_partition._methods.abc.moves.proposal import carry_out, keep_points
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import copy_into


@entry_point
def evaluate_outcomes(state: State) -> None:
    """Work out the outcomes of the present state, as after a change in the rest of the model."""
    state.ledger.labels[:] = -1
    count = _find_changed(state, False)
    _log_ratio_by_row(state, count)
    _record(state, count, _log_joint(state))


@compiled
def consult_outcomes(state: State, log_ratio: float) -> bool:
    """Carry out a proposal that the matching allows, and take it back if it loses the toss.

    One change can rematch many observations, so which ones change is known only afterwards.
    """
    ledger, change, slots = state.ledger, state.proposal.change, state.slots
    before = ledger.reversal.change
    before.length[0] = change.length[0]
    for row in range(change.length[0]):
        slot = before.slots[row] = change.slots[row]
        before.seeds[row], ledger.reversal.labels[row] = slots.seeds[slot], slots.labels[slot]
        copy_into(before.points[row], state.points[slot])
    accept(state.matching, change)
    carry_out(state.proposal, slots, state.clusters)
    count, current = _find_changed(state, ledger.is_paired), state.outcomes.current[0]
    joint = _log_joint(state) if count else current
    log_ratio += _log_ratio_by_row(state, count) + _gain(current, joint)
    if passes(state.proposal.stream.rng, log_ratio):
        _record(state, count, joint)
        keep_points(change, state.points)
        return True
    for observation in ledger.changed[:count]:
        state.outcomes.labels[observation] = ledger.labels[observation]
    propose(state.matching, before, math.inf)
    accept(state.matching, before)
    carry_out(ledger.reversal, slots, state.clusters)
    return False


@compiled
def _find_changed(state: State, is_in_proposal: bool) -> int:
    """Bring `outcomes.labels` up to date; list the observations with a new one, and count them.

    The others keep their atoms too, since an atom that moves takes a new label.
    """
    ledger, labels, change, count = state.ledger, state.outcomes.labels, state.proposal.change, 0
    if not is_in_proposal:
        read(state.matching, state.slots.seeds, labels)
    for index in range(change.length[0] if is_in_proposal else labels.size):
        observation = change.slots[index] if is_in_proposal else index
        labels[observation] = state.slots.labels[observation if is_in_proposal else labels[index]]
        if labels[observation] != ledger.labels[observation]:
            ledger.changed[count] = observation
            count += 1
    return count


@compiled
def _log_ratio_by_row(state: State, count: int) -> float:
    ledger, outcomes, total = state.ledger, state.outcomes, 0.0
    start = 0 if outcomes.has_rows else count
    while start < count:  # Neighbours in the list that share an atom are evaluated at once.
        label, stop = outcomes.labels[ledger.changed[start]], start + 1
        while stop < count and outcomes.labels[ledger.changed[stop]] == label:
            stop += 1
        rows, values = ledger.changed[start:stop], state.clusters.atoms.values[label]
        evaluate_rows(outcomes.by_row, values, rows, state.proposal.stream.rng)
        for index, row in enumerate(rows):
            found = outcomes.by_row.outputs[index]
            ledger.changed_logs[start + index] = found = -math.inf if np.isnan(found) else found
            total += _gain(ledger.logs[row], found)
        start = stop
    return total


@compiled
def _log_joint(state: State) -> float:
    if not state.outcomes.has_joint:
        return 0.0
    return log_joint(state.outcomes, state.clusters.atoms.values, state.proposal.stream.rng)


@compiled
def _gain(old: float, new: float) -> float:
    """A chain that starts where the outcomes are impossible wanders until they are not."""
    return new - old if old > -math.inf else 0.0


@compiled
def _record(state: State, count: int, joint: float) -> None:
    ledger = state.ledger
    state.outcomes.current[0] = joint
    for index, observation in enumerate(ledger.changed[:count]):
        ledger.labels[observation] = state.outcomes.labels[observation]
        ledger.logs[observation] = ledger.changed_logs[index]
