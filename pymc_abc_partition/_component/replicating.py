"""Simulating whole data sets, as fast as the simulator allows."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Padding

_COMPILING_SECONDS = 3.0


def replicate(
    simulator: Simulator,
    observations: Observations,
    atoms: Floats,
    rng: np.random.Generator,
) -> Iterator[list[Any]]:
    """Yield a data set like the observations for each table of atoms.

    The simulator is compiled once that is seen to pay. It gives the same numbers either way.
    """
    n, began, callback = len(observations.values), time.process_time(), None
    if simulator.has_objects or simulator.is_batched:
        yield from (simulator.replicate(rng, table) for table in atoms)
        return
    for number, table in enumerate(atoms):
        made, seeds = [], rng.integers(2**63, size=n)
        for index, atom in enumerate(simulator.place(table, np.arange(n) % simulator.n_designs)):
            own = np.random.default_rng(seeds[index])
            if callback is not None and callback.is_compiled:
                made.append(_simulate(callback, own, atom))
                continue
            made.append(simulator.simulate(own, atom))
            spent, share = time.process_time() - began, (number * n + index + 1) / (len(atoms) * n)
            if callback is None and spent > max(0.2, share * _COMPILING_SECONDS):
                callback = SimulatorCallback(simulator, Padding(observations))
        yield made


def _simulate(callback: SimulatorCallback, rng: np.random.Generator, atom: Floats) -> Any:
    cells, shape = np.empty(callback.featurizer.points.shape[1]), callback.simulator.shape_at(atom)
    try:
        callback.function(rng, atom, cells)
    except Exception as error:
        callback.raise_failure(rng, atom, error)
    return cells[: int(np.prod(shape))].reshape(shape)[()]
