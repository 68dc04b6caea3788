"""Waiting for batches on workers, which may hang or die."""

import itertools
import math
import queue
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._warn import warn_user
from pymc_abc_partition._workers import Workers

_GRACE_SECONDS, _GRACE_BATCHES, _MOST_NAMED = 2.0, 3, 4


class _Running(NamedTuple):
    """A batch's atoms, and a file in which a worker on this machine marks the one that it is at."""

    atoms: Floats
    marker: Path

    def suspects(self) -> Floats:
        at = np.fromfile(self.marker, np.int64)[0]
        return self.atoms[at : at + 1] if at >= 0 else self.atoms[:0]


def open_marker(path: str | None) -> Ints:
    """Return where to write which simulation is running. It outlives this process if it can."""
    try:
        return (
            np.zeros(1, np.int64) if path is None else np.asarray(np.memmap(path, np.int64, "r+"))
        )
    except (OSError, ValueError):  # This is another machine.
        return np.zeros(1, np.int64)


class BatchScheduler:
    """Gives workers batches of the `shared` job. `end` is when all simulating is to be over."""

    def __init__(self, shared: bytes, end: float) -> None:
        self._shared, self._end, self._slowest = shared, end, math.nan

    def run(
        self,
        workers: Workers,
        simulate: Callable[..., Any],
        tasks: Iterator[tuple[Any, ...]],
        describe: Callable[[Floats], str],
        deadline: float,
    ) -> Iterator[Any]:
        """Yield each task's batch. A task is its rows, its atoms, and further arguments."""
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, _Running] = {}
        failure: BaseException | None = None
        lost, numbers = list[_Running](), itertools.count()
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            try:
                while True:
                    room = 2 * workers.count() - len(running)  # One at work, and one waiting.
                    for task in itertools.islice(tasks, 0 if failure else max(room, 0)):
                        np.full(1, -1, np.int64).tofile(marker := Path(folder, str(next(numbers))))
                        try:
                            [future] = workers.submit(
                                simulate, self._shared, [(*task, str(marker))]
                            )
                        except BrokenExecutor:
                            if not running:
                                raise
                            break  # The batches that were running will say why.
                        running[future] = _Running(task[1], marker)
                        future.add_done_callback(finished.put)
                    if not running:
                        break
                    try:
                        future = finished.get(timeout=self._patience(deadline))
                    except queue.Empty:
                        warn_user(
                            "max_seconds ended the wait for workers, which may still be busy with "
                            + _name(list(running.values()), describe)
                        )
                        break
                    item = running.pop(future)
                    try:
                        batch = future.result()
                    except Exception as error:  # The other workers' batches are worth keeping.
                        failure = failure or error
                        if (
                            isinstance(error, BrokenExecutor)
                            or type(error).__name__ == "KilledWorker"
                        ):
                            lost.append(item)
                    else:
                        self._slowest = float(np.fmax(self._slowest, batch.seconds))
                        item.marker.unlink()
                        yield batch
            finally:
                for future in running:
                    future.cancel()
            if lost:
                raise RuntimeError(
                    f"a worker died while simulating {_name(lost, describe)}; keep such values out "
                    "of base, or have the simulator return NaN for them"
                ) from failure
        if failure:
            raise failure

    def _patience(self, deadline: float) -> float | None:
        """Wait a few batches' time past the round's deadline; or to the end, if none has come."""
        if deadline == math.inf:
            return None
        last = self._end if math.isnan(self._slowest) else deadline + _GRACE_BATCHES * self._slowest
        return max(last - time.monotonic(), 0) + _GRACE_SECONDS


def _name(batches: list[_Running], describe: Callable[[Floats], str]) -> str:
    atoms = np.concatenate([item.suspects() for item in batches])
    if len(atoms):
        return ", or ".join(map(describe, atoms[:_MOST_NAMED]))
    atoms = np.concatenate([item.atoms for item in batches])
    low, high = describe(atoms.min(axis=0)), describe(atoms.max(axis=0))
    return f"parameters between {low} and {high}, or the draws from base that check a new worker"
