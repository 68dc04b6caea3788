"""The compiled loop: propose, simulate, match, accept or undo."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._mcmc.walk import count_move
from pymc_abc_partition._methods.abc.matching import accept, propose, undo
from pymc_abc_partition._methods.abc.moves.atom import propose_redraw, propose_walk
from pymc_abc_partition._methods.abc.moves.exchange import find_place, propose_exchange
from pymc_abc_partition._methods.abc.moves.proposal import assign, begin, carry_out, keep_points
from pymc_abc_partition._methods.abc.moves.shared import propose_shared, take_back_shared
from pymc_abc_partition._methods.abc.moves.site import propose_site
from pymc_abc_partition._methods.abc.moves.split_merge import propose_split_merge
from pymc_abc_partition._methods.abc.outcomes import consult_outcomes
from pymc_abc_partition._methods.abc.simulation import simulate_point
from pymc_abc_partition._methods.abc.state import ATOM, EXCHANGE, SITE, SPLIT_MERGE, State
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition._numba.loops import copy_into


class AbcSweep(NamedTuple):
    """How many proposals of each kind make one sweep."""

    site: int
    walk: int
    redraw: int
    split_merge: int
    exchange: int = 0
    shallowest: int = 0  # of the depths at which an exchange looks for its region
    n_depths: int = 1
    shared: int = 0


@entry_point
def run_sweeps(state: State, sweep: AbcSweep, n_sweeps: int, limit: float, is_greedy: bool) -> None:
    """Run sweeps that keep the matching's total within `limit`.

    A chain that is still outside the limit is held to its own total instead: as it was at the
    start of the sweep, or if `is_greedy`, of the move.
    """
    exchanges_end = sweep.site + sweep.exchange
    walks_end = exchanges_end + sweep.walk
    redraws_end = walks_end + sweep.redraw
    splits_end, shared = redraws_end + sweep.split_merge, state.base.shared.coordinates
    for _ in range(n_sweeps):
        ceiling = max(limit, state.matching.total[0])
        for turn in range(splits_end + sweep.shared):
            begin(state.proposal)
            coordinate = depth = axis = -1
            origin = 0.0
            if is_greedy:
                ceiling = max(limit, state.matching.total[0])
            if turn < sweep.site:
                move, log_ratio = SITE, propose_site(state)
            elif turn < exchanges_end:
                move, log_ratio = EXCHANGE, propose_exchange(state)
                depth = sweep.shallowest + below(state.proposal.stream.rng, sweep.n_depths)
            elif turn < walks_end:
                coordinate = below(state.proposal.stream.rng, state.base.is_discrete.size)
                move, log_ratio = ATOM, propose_walk(state, coordinate)
            elif turn < redraws_end:
                move, log_ratio = ATOM, propose_redraw(state)
            elif turn < splits_end:
                move, log_ratio = SPLIT_MERGE, propose_split_merge(state)
            else:
                axis = (turn - splits_end) % shared.size
                coordinate, origin = state.base.is_discrete.size + axis, shared[axis]
                move, log_ratio = ATOM, propose_shared(state, axis)
            if state.proposal.change.length[0] > 0:
                accepted = _decide(state, log_ratio, ceiling, depth, axis >= 0)
                if axis >= 0 and not accepted:
                    take_back_shared(state, axis, origin)
                count_move(state.tally[move], accepted)
                if coordinate >= 0:
                    count_move(state.walk.tally[coordinate], accepted)


@entry_point
def probe_reseeding(state: State, totals: Floats) -> None:
    """Fill `totals` with what a new seed for a random slot would cost. Nothing changes."""
    proposal = state.proposal
    for index in range(totals.size):
        begin(proposal)
        slot = below(proposal.stream.rng, state.slots.labels.size)
        assign(proposal, slot, state.slots.labels[slot], below(proposal.stream.rng, N_SEEDS))
        totals[index] = math.inf
        if simulate_proposal(state):
            totals[index] = propose(state.matching, proposal.change, math.inf)
            undo(state.matching, proposal.change)


@inlined
def _decide(state: State, log_ratio: float, limit: float, depth: int, is_shared: bool) -> bool:
    """Accept or reject the proposal, cheap questions first. Only an exchange has a `depth`."""
    change, is_consulted = (
        state.proposal.change,
        state.outcomes.has_rows or state.outcomes.has_joint,
    )
    # An outcome may make up for a poor ratio, so then the coin must wait.
    if not (
        log_ratio > -math.inf if is_consulted else passes(state.proposal.stream.rng, log_ratio)
    ):
        return False
    if not simulate_proposal(state, is_shared) or (depth >= 0 and not find_place(state, depth)):
        return False
    total = propose(state.matching, change, limit)
    if not (total <= limit and total < math.inf):
        undo(state.matching, change)
        return False
    if is_consulted:
        return consult_outcomes(state, log_ratio)
    accept(state.matching, change)
    carry_out(state.proposal, state.slots, state.clusters)
    keep_points(change, state.points)
    return True


@inlined
def simulate_proposal(state: State, is_shared: bool = False) -> bool:
    """Simulate the proposal's points; return whether all are finite."""
    change, values = state.proposal.change, state.clusters.atoms.values
    for row in range(change.length[0]):
        label = state.proposal.labels[row]
        if not is_shared and _keeps_its_point(state, row):
            copy_into(change.points[row], state.points[change.slots[row]])
        elif not simulate_point(
            state.simulations,
            values[label],
            change.seeds[row],
            change.slots[row],
            change.points[row],
        ):
            return False
    return True


@inlined
def _keeps_its_point(state: State, row: int) -> bool:
    """Tell whether a row of the proposal changes nothing that the simulator reads."""
    slot, values = state.proposal.change.slots[row], state.clusters.atoms.values
    if state.proposal.change.seeds[row] != state.slots.seeds[slot]:
        return False
    old, new = state.slots.labels[slot], state.proposal.labels[row]
    for column in state.simulations.arguments:  # noqa: SIM110
        if values[old, column] != values[new, column]:
            return False
    return True
