"""Evaluating the likelihood, and carrying out a change of labels."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.clusters import copy_atom, transfer, vacant_label
from pymc_abc_partition._mcmc.outcomes import log_joint
from pymc_abc_partition._mcmc.streams import passes
from pymc_abc_partition._methods.gibbs.hierarchical.state import CORRECTED
from pymc_abc_partition._methods.gibbs.scores import members_agree, score
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.callback import call_python
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.fast_exp import fast_exp
from pymc_abc_partition._numba.loops import copy_into


@compiled
def score_one(state: GibbsState, values: Floats, item: int) -> float:
    """Return one observation's log likelihood."""
    return score(state, values, state.everyone[item : item + 1], state.logs[2])


@entry_point
def score_atoms(state: GibbsState, values: Floats, rows: Ints, logs: Floats) -> None:
    """Do as `score` does, for each of many atoms."""
    for atom in range(len(values)):
        score(state, values[atom], rows, logs[atom])


@compiled
def refresh(state: GibbsState, label: int) -> None:
    """Fill in the table for an atom that is new, or has moved."""
    while label >= len(state.table.logs):
        call_python(state.grow)
    logs, ratios = state.table.logs[label], state.table.ratios[label]
    score(state, state.clusters.atoms.values[label], state.everyone, logs)
    marginals = state.proposals.log_marginals  # Read outside the loop, or it would not vectorise.
    for item in range(logs.size):
        ratios[item] = fast_exp(logs[item] - marginals[item])


@entry_point
def refresh_all(state: GibbsState) -> None:
    """Work out all that depends on the atoms, the proposals or the rest of the model."""
    for label in state.clusters.order[: state.clusters.number[0]]:
        refresh(state, label)
    state.outcomes.current[0] = joint_after(state, 0)


@compiled
def gather(state: GibbsState, first: int, second: int) -> int:
    """List the members of two clusters, or of one, in `state.members`; return how many."""
    members, count = state.members, 0
    for item, label in enumerate(state.labels):
        members[np.uint64(count)] = item  # Kept only if it is one, which saves a branch.
        count += (label == first) | (label == second)
    return count


@compiled
def joint_after(state: GibbsState, count: int) -> float:
    """Return the joint outcomes' log density, were the first members given their targets."""
    if not state.outcomes.has_joint:
        return 0.0
    copy_into(state.outcomes.labels, state.labels)
    for index in range(count):
        state.outcomes.labels[state.members[index]] = state.targets[index]
    for label in state.labels:
        if label < 0:  # They have no say until all are seated.
            return 0.0
    return log_joint(state.outcomes, state.clusters.atoms.values, state.stream.rng)


@compiled
def carry_out(state: GibbsState, count: int) -> bool:
    """Give the first members their targets, unless the joint outcomes object; say if it was done.

    That is a second toss, after the move's own (delayed acceptance), and members who are
    marginalised have another. A chain that starts where those outcomes are impossible wanders until
    they are not.
    """
    current, joint = state.outcomes.current, joint_after(state, count)
    if current[0] > -math.inf and not passes(state.stream.rng, joint - current[0]):
        return False
    is_delayed = state.variation.mode[0] == CORRECTED
    if is_delayed and not members_agree(state, state.members[:count], state.targets[:count]):
        return False
    current[0] = joint
    for index in range(count):
        item, label = state.members[index], state.targets[index]
        transfer(state.clusters, state.labels[item], label)
        state.labels[item] = label
    return True


@compiled
def replace_atom(state: GibbsState, label: int, members: Ints, log_ratio: float) -> bool:
    """Offer a cluster the atom at the first vacant label. `log_ratio` lacks the likelihood's.

    If it is taken, the caller must `refresh` the table before the labels are updated.
    """
    if not log_ratio > -math.inf:  # Outside the base, where the density need not be defined.
        return False
    atoms, new = state.clusters.atoms, vacant_label(state.clusters, 0)
    log_ratio += score(state, atoms.values[new], members, state.logs[0])
    log_ratio -= recall(state, label, members, 1)
    state.targets[: members.size] = new
    joint, current = joint_after(state, members.size), state.outcomes.current
    if not passes(
        state.stream.rng, log_ratio + (joint - current[0] if current[0] > -math.inf else 0)
    ):
        return False
    copy_atom(atoms, label, atoms, new)
    current[0] = joint
    for index, item in enumerate(members):
        state.table.logs[label, item] = state.logs[0, index]
    return True


@compiled
def recall(state: GibbsState, label: int, members: Ints, row: int) -> float:
    """Copy the members' log likelihoods from the table to a row of `logs`; return their sum."""
    known, logs, total = state.table.logs[label], state.logs[row], 0.0
    for index, item in enumerate(members):
        logs[index] = known[np.uint64(item)]
        total += logs[index]
    return total
