"""Running the simulator from compiled code."""

import math

from pymc_abc_partition._arrays import Floats, Ints, copy_into
from pymc_abc_partition._callback import call, check_interrupt
from pymc_abc_partition._jit import entry_point, inlined
from pymc_abc_partition._sampler.state import IDLE, Kernel
from pymc_abc_partition._sampler.streams import restart


class RationSpent(RuntimeError):
    """No more simulations may be made."""


@inlined
def simulate_point(kernel: Kernel, values: Floats, seed: int, point: Floats) -> bool:
    """Simulate into `point`; return whether it is finite."""
    if kernel.counts[0] % 16 == 0:
        check_interrupt()
    if kernel.ration[0] <= 0:
        raise RationSpent("max_simulations ran out; raise it")
    kernel.ration[0] -= 1
    kernel.counts[0] += 1
    copy_into(kernel.simulate.inputs, values)
    restart(kernel.stream.words, seed)
    kernel.running_seed[0] = seed
    call(kernel.simulate, kernel.stream.rng)
    kernel.running_seed[0] = IDLE
    copy_into(point, kernel.simulate.outputs)
    for coordinate in point:
        if not math.isfinite(coordinate):
            kernel.counts[1] += 1
            return False
    return True


@entry_point
def simulate_points(kernel: Kernel, values: Floats, seeds: Ints, points: Floats) -> None:
    """Simulate one point for each row of `values`."""
    for row in range(seeds.size):
        simulate_point(kernel, values[row], seeds[row], points[row])
