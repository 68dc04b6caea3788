"""Making a batch of simulations on an executor."""

from contextlib import suppress

import cloudpickle
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._mcmc.streams import create_stream, restart_from_python
from pymc_abc_partition._workers import Workers


class ExecutorError(RuntimeError):
    """A batch failed, through no fault of the simulator's."""


class RemoteSimulator:
    """Maps atoms' values and seeds to points, with None for a simulation that raised."""

    def __init__(self, simulator: SimulatorCallback, workers: Workers) -> None:
        self._shared, self._workers = cloudpickle.dumps(simulator), workers
        self.n_workers = workers.count()

    def __call__(self, values: Floats, seeds: Ints) -> list[Floats | None]:
        # A task costs its scheduler about a millisecond, so use the fewest that are as quick.
        longest = -(-len(seeds) // self.n_workers)
        parts = (slice(start, start + longest) for start in range(0, len(seeds), longest))
        tasks = [(values[part], seeds[part]) for part in parts]
        try:
            results = self._workers.run(_simulate, self._shared, tasks)
        except Exception as error:
            raise ExecutorError(f"executor failed with {type(error).__name__}: {error}") from error
        return [point for points in results for point in points]


def _simulate(simulator: SimulatorCallback, values: Floats, seeds: Ints) -> list[Floats | None]:
    function, stream = simulator.function, create_stream()
    points: list[Floats | None] = [None] * len(seeds)
    for row, seed in enumerate(seeds):
        restart_from_python(stream.words, seed)
        # It may be a guess that is never needed. If it is, the chain repeats it and raises.
        with suppress(Exception), np.errstate(all="ignore"):
            function(
                stream.rng,
                values[row].copy(),
                point := np.empty_like(simulator.featurizer.points[0], float),
            )
            points[row] = point
    return points
