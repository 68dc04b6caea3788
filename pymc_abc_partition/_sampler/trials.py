"""The paper's loop: propose a whole data set, again and again, until one is accepted."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._callback import call_python
from pymc_abc_partition._jit import entry_point
from pymc_abc_partition._matching import accept, propose, undo
from pymc_abc_partition._sampler.core import simulate_proposal
from pymc_abc_partition._sampler.moves.proposal import begin, carry_out, keep_points
from pymc_abc_partition._sampler.moves.whole import propose_whole
from pymc_abc_partition._sampler.schedule import Schedule, record
from pymc_abc_partition._sampler.state import State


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
        propose_whole(state, trials.continues)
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
