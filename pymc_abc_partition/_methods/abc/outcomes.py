"""The terms of a larger model that depend on the observations' clusters and parameters."""

import math

import numpy as np

from pymc_abc_partition._arrays import copy_into
from pymc_abc_partition._mcmc.clusters import renumber
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.abc.matching import accept, propose, read
from pymc_abc_partition._methods.abc.moves.proposal import carry_out, keep_points
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._numba.callback import call, check_interrupt
from pymc_abc_partition._numba.decorators import compiled, entry_point


@entry_point
def evaluate_outcomes(state: State) -> None:
    """Work out the terms of the present state, as after a change in the rest of the model."""
    outcome = state.outcomes
    _read_labels(state)
    outcome.current[0] = _log_density(state)
    copy_into(outcome.labels, outcome.proposed_labels)


@compiled
def consult_outcomes(state: State, log_ratio: float) -> bool:
    """Carry out a proposal that the matching allows, and take it back if it loses the toss.

    One change can rematch many observations, so the terms are evaluated afterwards, on all.
    """
    outcome, change, slots = state.outcomes, state.proposal.change, state.slots
    before = outcome.reversal.change
    before.length[0] = change.length[0]
    for row in range(change.length[0]):
        slot = before.slots[row] = change.slots[row]
        before.seeds[row], outcome.reversal.labels[row] = slots.seeds[slot], slots.labels[slot]
        copy_into(before.points[row], state.points[slot])
    accept(state.matching, change)
    carry_out(state.proposal, slots, state.clusters)
    density = outcome.current[0] if _read_labels(state) else _log_density(state)
    # A chain that starts where the terms are impossible wanders until they are not.
    if outcome.current[0] > -math.inf:
        log_ratio += density - outcome.current[0]
    if passes(state.proposal.stream.rng, log_ratio):
        outcome.current[0] = density
        copy_into(outcome.labels, outcome.proposed_labels)
        keep_points(change, state.points)
        return True
    propose(state.matching, before, math.inf)
    accept(state.matching, before)
    carry_out(outcome.reversal, slots, state.clusters)
    return False


@compiled
def _read_labels(state: State) -> bool:
    """Read each observation's label; return whether all are as they were.

    Then so are their atoms, since an atom that moves takes a new label.
    """
    outcome, is_same = state.outcomes, True
    labels = outcome.proposed_labels
    read(state.matching, state.slots.seeds, labels)
    for observation in range(labels.size):
        labels[observation] = state.slots.labels[labels[observation]]
        is_same &= labels[observation] == outcome.labels[observation]
    return is_same


@compiled
def _log_density(state: State) -> float:
    outcome, clusters = state.outcomes, state.clusters
    labels, inputs, values = outcome.proposed_labels, outcome.evaluate.inputs, clusters.atoms.values
    renumber(labels, outcome.names, inputs)
    for observation, label in enumerate(labels):
        for column in range(values.shape[1]):
            inputs[(column + 1) * labels.size + observation] = values[label, column]
    check_interrupt()
    call(outcome.evaluate, state.proposal.stream.rng)
    density = outcome.evaluate.outputs[0]
    return -math.inf if np.isnan(density) else density
