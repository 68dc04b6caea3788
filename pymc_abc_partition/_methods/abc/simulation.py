"""Running the simulator from compiled code."""

import math

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.streams import restart
from pymc_abc_partition._methods.abc.members import find_member
from pymc_abc_partition._methods.abc.state import IDLE, Simulations
from pymc_abc_partition._numba.callback import call, check_interrupt
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition._numba.loops import copy_into


class BudgetSpent(RuntimeError):
    """No more simulations may be made."""


@inlined
def simulate_point(
    simulations: Simulations, values: Floats, seed: int, slot: int, point: Floats
) -> bool:
    """Simulate into `point`, with the slot's design if any; return whether it is finite."""
    if simulations.counts[0] % 16 == 0:
        check_interrupt()
    if simulations.budget[0] <= 0:
        raise BudgetSpent("max_simulations ran out; raise it")
    simulations.budget[0] -= 1
    simulations.counts[0] += 1
    inputs = simulations.simulate.inputs
    inputs[-1] = slot  # Without designs, the last value takes its place.
    if simulations.offsets.coordinates.size:
        find_member(simulations.offsets, simulations.stream, values, seed, slot)
        arrays = simulations.offsets.effect_arrays
        plain = simulations.offsets.atom[arrays.plain_start : arrays.plain_stop]
        copy_into(inputs[: plain.size], plain)
    else:
        copy_into(inputs[: values.size], values)
    restart(simulations.stream.words, seed)
    simulations.running_seed[0] = seed
    call(simulations.simulate, simulations.stream.rng)
    simulations.running_seed[0] = IDLE
    copy_into(point, simulations.simulate.outputs)
    for coordinate in point:
        if not math.isfinite(coordinate):
            simulations.counts[1] += 1
            return False
    return True


@entry_point
def simulate_points(
    simulations: Simulations, values: Floats, seeds: Ints, slots: Ints, points: Floats
) -> None:
    """Simulate one point for each row of `values`."""
    for row in range(seeds.size):
        simulate_point(simulations, values[row], seeds[row], slots[row], points[row])
