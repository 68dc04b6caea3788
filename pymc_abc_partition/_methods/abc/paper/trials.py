"""The paper's loop: propose a whole data set, again and again, until one is accepted."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base import draw_atom
from pymc_abc_partition._mcmc.clusters import list_sizes
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.abc.core import simulate_proposal
from pymc_abc_partition._methods.abc.matching import accept, propose, undo
from pymc_abc_partition._methods.abc.moves.proposal import assign, begin, carry_out, keep_points
from pymc_abc_partition._methods.abc.state import State
from pymc_abc_partition._methods.abc.threshold.adaptive import Schedule, record
from pymc_abc_partition._numba.callback import call_python
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.hashing import N_SEEDS
from pymc_abc_partition.priors._urn import pick, weigh


class Trials(NamedTuple):
    """How to propose and to judge, and what came of it."""

    continues: bool  # the urn from the present state; otherwise this is rejection sampling
    q: float
    most: int
    judge: int  # 0, or the address of a Python function that puts an entropic total in `found`
    found: Floats  # the last trial's distance and threshold; the smallest distance


@entry_point
def run_trials(state: State, trials: Trials, schedule: Schedule) -> int:
    """Return how many trials it took to accept one, or 0 if none was."""
    matching, change, found = state.matching, state.proposal.change, trials.found
    found[2] = math.inf
    for trial in range(trials.most):
        begin(state.proposal)
        _propose_whole(state, trials.continues)
        is_finite, total = simulate_proposal(state), math.inf
        if is_finite and trials.judge:
            call_python(trials.judge)
            total = found[0]
        elif is_finite:
            total = propose(matching, change, math.inf)
        distance = (total / change.length[0]) ** (1 / trials.q) if total < math.inf else math.inf
        found[0], found[1], found[2] = distance, schedule.epsilon[0], min(found[2], distance)
        record(schedule, distance)
        # Counts put distances exactly on the boundary: rounding must not push them over it.
        if distance < math.inf and distance <= found[1] * (1 + 1e-12):
            if trials.judge:
                propose(matching, change, math.inf)
            accept(matching, change)
            carry_out(state.proposal, state.slots, state.clusters)
            keep_points(change, state.points)
            return trial + 1
        if is_finite and not trials.judge:
            undo(matching, change)
    return 0


@compiled
def _propose_whole(state: State, continues: bool) -> None:
    """Propose n items from the prior's urn: after the present n if `continues`, or afresh.

    The 2 n items are exchangeable, so either way the ratio is 1.
    """
    clusters, urn, rng = state.clusters, state.urn, state.proposal.stream.rng
    n, skipped, count, n_seated = state.slots.labels.size, clusters.number[0], 0, 0
    if continues:
        skipped, count, n_seated = 0, list_sizes(clusters, urn.sizes, -1, -1), n
    for slot in range(n):
        total = weigh(urn, count, n_seated + slot)
        index = pick(urn.weights[: count + 1], total, rng)
        label = clusters.order[skipped + index]
        if index == count:
            draw_atom(state.base, clusters.atoms, label, rng)
            urn.sizes[index] = 0
            count += 1
        urn.sizes[index] += 1
        assign(state.proposal, slot, label, below(rng, N_SEEDS))
