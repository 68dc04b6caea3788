"""Making a round's simulations in batches, here or on an executor.

Each simulation has its own seed, so nothing depends on the batches' sizes, which follow the clock.
A batched simulator is given fixed *blocks* of a round, each with its own seed.
"""

import time
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._data.designs import Designs
from pymc_abc_partition._features.featurizer import WithCells
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.streams import Stream, create_stream, restart, restart_from_python
from pymc_abc_partition._methods.learned.simulations.batch_scheduler import (
    BatchScheduler,
    open_marker,
)
from pymc_abc_partition._methods.learned.simulations.raw_simulations import Kept
from pymc_abc_partition._methods.learned.simulations.store import Round
from pymc_abc_partition._numba.callback import Callback, bind, call, check_interrupt
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._workers import Workers

_BATCH_SECONDS, _MOST_SIMULATIONS, _MOST_VALUES = 0.5, 5000, 2**23
_MOST_TWINS = 128
# A block has one length, so where lengths differ a round needs many blocks.
_LARGEST_BLOCK, _FEWEST_BLOCKS, _FEWEST_RAGGED_BLOCKS = 1000, 8, 150


class Simulating(NamedTuple):
    """What a worker needs. A point has what the features take, and ends in any array's cells."""

    simulator: SimulatorCallback
    generic_features: GenericFeatures

    @classmethod
    def of(cls, simulator: Simulator, generic_features: GenericFeatures) -> "Simulating":
        """Compile the simulator, if it can be."""
        featurizer = generic_features.raw
        if generic_features.summaries is not None and not simulator.has_objects:
            featurizer = WithCells(generic_features.summaries, generic_features.observations)
        return cls(SimulatorCallback(simulator, featurizer), generic_features)


class Batch(NamedTuple):
    """Some simulations of a round."""

    rows: Ints
    features: Floats
    kept: Kept
    seconds: float


class Batches:
    """Simulates rounds, and remembers how many simulations make a batch."""

    def __init__(self, job: Simulating, workers: Workers | None, end: float) -> None:
        self._job, self._workers, self._size = job, workers, 1
        self._scheduler = BatchScheduler(b"" if workers is None else cloudpickle.dumps(job), end)

    @property
    def n_workers(self) -> int:
        """How many batches are made at once."""
        return 1 if self._workers is None else self._workers.count()

    def simulate(self, plan: Round, deadline: float) -> Generator[Batch, None, None]:
        """Yield what the round still lacks. No batch is begun after the deadline."""
        tasks = self._tasks(plan, self.n_workers, deadline)
        here = (_simulate(self._job, *task) for task in tasks)
        width = max(self._job.generic_features.block, self._job.simulator.featurizer.block)
        most = min(_MOST_SIMULATIONS, _MOST_VALUES // width)
        made: Iterator[Batch] = here
        if self._workers is not None:
            describe = self._job.simulator.simulator.describe
            made = self._scheduler.run(self._workers, _simulate, tasks, describe, deadline)
        for batch in made:
            fitting = len(batch.rows) * _BATCH_SECONDS / max(batch.seconds, 1e-9)
            self._size = max(int(min(fitting, most, max(self._size, 8 * len(batch.rows)))), 1)
            yield batch

    def _tasks(self, plan: Round, n_workers: int, deadline: float) -> Iterator[tuple[Any, ...]]:
        left, block = np.flatnonzero(~plan.is_done), _block_size(self._job, len(plan.atoms))
        while left.size and time.monotonic() < deadline:
            # The last batches shrink, so that the workers finish together.
            size = min(self._size, max(-(-left.size // n_workers), self._size // 8))
            rows, left = np.split(left, [-(-size // block) * block])
            yield (
                rows,
                plan.atoms[rows],
                plan.key,
                block,
                plan.n_kept,
                count_twinned(len(plan.atoms)),
            )


def count_twinned(size: int) -> int:
    """Return how many of a round's first simulations have their designs in pairs."""
    return 2 * min(size // 12, _MOST_TWINS)


def _block_size(job: Simulating, n_simulations: int) -> int:
    simulator = job.simulator.simulator
    if not simulator.is_batched:
        return 1
    size = n_simulations // (
        _FEWEST_RAGGED_BLOCKS if simulator.designs.is_ragged else _FEWEST_BLOCKS
    )
    return max(min(size, _LARGEST_BLOCK, _MOST_VALUES // simulator.size), 1)


def _borrow_designs(designs: Designs, rows: Ints, key: int, block: int, n_twinned: int) -> Ints:
    """Take the designs that have any values in turn; within a block, those as long as its first."""
    if designs.is_trivial:
        return np.zeros(len(rows), np.int64)
    usable = np.flatnonzero(designs.n_present)
    usable = usable[np.random.default_rng(key).permutation(len(usable))]
    leads, turns = usable[rows // block % len(usable)], np.where(rows < n_twinned, rows // 2, rows)
    if block == 1:
        return usable[turns % len(usable)]
    usable = usable[np.argsort(designs.lengths[usable], kind="stable")]
    lengths, wanted = designs.lengths[usable], designs.lengths[leads]
    first, last = (np.searchsorted(lengths, wanted, side) for side in ("left", "right"))
    return usable[first + turns % (last - first)]


def _simulate(
    job: Simulating,
    rows: Ints,
    atoms: Floats,
    key: int,
    block: int,
    n_kept: int,
    n_twinned: int,
    marker: str | None = None,
) -> Batch:
    simulator = job.simulator.simulator
    indexes = _borrow_designs(simulator.designs, rows, key, block, n_twinned)
    atoms, _compiled = simulator.place(atoms, indexes), job.simulator.function
    start, at = time.perf_counter(), open_marker(marker)
    if simulator.is_batched:
        points = _in_blocks(job, atoms, key + rows, block, at)
    else:
        points = _one_by_one(job, atoms, key + rows, at)
    generic_features, n_first = job.generic_features, job.generic_features.raw.points.shape[1]
    features = generic_features.describe_raw(np.ascontiguousarray(points[:, :n_first]), indexes)
    count = int((rows < n_kept).sum())
    cells = points[:count, 0 if generic_features.summaries is None else n_first :]
    kept = Kept.of(cells, simulator.designs, indexes[:count])
    return Batch(rows, features, kept, time.perf_counter() - start)


def _in_blocks(job: Simulating, atoms: Floats, seeds: Ints, block: int, marker: Ints) -> Floats:
    simulator, points = job.simulator.simulator, []
    for at in range(0, len(atoms), block):
        marker[0] = at
        some, rng = atoms[at : at + block], np.random.default_rng(seeds[at])
        for observation, atom in zip(simulator.simulate_all(rng, some), some, strict=True):
            points.append(simulator.embed(observation, atom, job.simulator.featurizer))
    return np.array(points)


def _one_by_one(job: Simulating, atoms: Floats, seeds: Ints, at: Ints) -> Floats:
    stream, width = create_stream(), job.simulator.featurizer.points.shape[1]
    callback, _alive = bind(job.simulator.function, stream.rng, atoms.shape[1], width)
    points = np.empty((len(atoms), width))
    try:
        with np.errstate(all="ignore"):
            _simulate_all(callback, stream, np.ascontiguousarray(atoms), seeds, points, at)
    except Exception as error:
        restart_from_python(stream.words, seeds[at[0]])
        job.simulator.raise_failure(stream.rng, atoms[at[0]], error)
    return points


@entry_point
def _simulate_all(
    callback: Callback, stream: Stream, atoms: Floats, seeds: Ints, points: Floats, at: Ints
) -> None:
    for row in range(len(atoms)):
        at[0] = row
        check_interrupt()
        restart(stream.words, seeds[row])
        copy_into(callback.inputs, atoms[row])
        call(callback, stream.rng)
        copy_into(points[row], callback.outputs)
