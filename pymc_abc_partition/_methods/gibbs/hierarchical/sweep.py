"""The compiled loop of a mixture whose members vary."""

from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.gibbs.hierarchical.atoms import (
    redraw_atoms,
    shift_clusters,
    slide_marginalised,
)
from pymc_abc_partition._methods.gibbs.hierarchical.moves import jump, settle, update_own
from pymc_abc_partition._methods.gibbs.hierarchical.normal import read_noises
from pymc_abc_partition._methods.gibbs.hierarchical.population import (
    redraw_covariance,
    rescale,
    walk,
    walk_marginalised,
)
from pymc_abc_partition._methods.gibbs.hierarchical.reshape import Reshaping, reshape
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED, CORRECTED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.sweep import Sweep, run_sweeps
from pymc_abc_partition._methods.gibbs.table import refresh_all
from pymc_abc_partition._numba.decorators import compiled, entry_point

#: The rows of `Tuning.tally`.
OWN, RESHAPE = range(2)
_SHARE_OF_JUMPS = 0.3


class Schedule(NamedTuple):
    """How many moves of each kind make a sweep."""

    centred: Sweep
    centred_reshapes: int
    redraws: int  # of Σ
    rescalings: int
    centred_axes: Ints  # the shared coordinates that walk
    centred_steps: int
    non_centred: Sweep  # marginalised if the members vary wholly, and then with no `atoms`
    marginalised_reshapes: int
    marginalised_axes: Ints
    marginalised_walks: int


class Tuning(NamedTuple):
    """What adapts, and what is counted."""

    widths: Floats  # of the two walks
    length: Floats  # of a marginalised one: at present, and at most
    tally: Ints  # tried, accepted


@entry_point
def run_members(
    state: GibbsState, n_sweeps: int, plan: Schedule, tuning: Tuning, room: Reshaping, rate: float
) -> None:
    """Make sweeps, and adapt at the `rate`. Before and after, the members are centred."""
    for _ in range(n_sweeps):
        _move_own(state, tuning)
        _move_centred(state, plan, tuning, room, rate)
        if state.variation.is_whole:
            switch(state, CORRECTED)
            slide_marginalised(state, plan.non_centred.slices)
            run_sweeps(state, 1, plan.non_centred)
            reshape(state, room, plan.marginalised_reshapes, tuning.tally[RESHAPE])
        else:
            switch(state, NON_CENTRED)
            run_sweeps(state, 1, plan.non_centred)
            settle(state)
        state.variation.mode[0], length = CORRECTED, tuning.length
        for _ in range(plan.marginalised_walks):
            given = plan.marginalised_axes, round(length[0]), tuning.widths[1], rate
            has_won = walk_marginalised(state, room.covariance, *given)
            length[0] = min(
                max(length[0] * (1 + 0.06 * (rate > 0) * (2 * has_won - 1)), 1), length[1]
            )
        state.variation.mode[0] = CENTRED


@entry_point
def switch(state: GibbsState, mode: int) -> None:
    """Bring the table up to date for a mode. The own parameters and their likelihoods must be."""
    state.variation.mode[0] = mode
    if mode != CENTRED:
        read_noises(state)
    refresh_all(state)


@compiled
def _move_own(state: GibbsState, tuning: Tuning) -> None:
    update_own(state, tuning.tally[OWN])
    for item in range(state.labels.size):
        if state.stream.rng.random() < _SHARE_OF_JUMPS:
            jump(state, item)
    if not state.outcomes.has_joint:
        shift_clusters(state)


@compiled
def _move_centred(
    state: GibbsState, plan: Schedule, tuning: Tuning, room: Reshaping, rate: float
) -> None:
    """None of these evaluates the likelihood."""
    if state.variation.is_whole:
        switch(state, CENTRED)
        run_sweeps(state, 1, plan.centred)
        reshape(state, room, plan.centred_reshapes, tuning.tally[RESHAPE])
        if room.axes.size:
            redraw_atoms(state, room.axes)
    for _ in range(plan.redraws):
        redraw_covariance(state, room.covariance)
    for _ in range(plan.rescalings):
        rescale(state)
    if plan.centred_steps:
        walk(state, plan.centred_axes, plan.centred_steps, tuning.widths[0], rate)
