"""Training a reader in stages. It sees windows, so a step's cost does not follow their length."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.networks.training import BATCH, TrainingRun
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.reader import N_PARTS, Map, Reader
from pymc_abc_partition._methods.learned.reader.rows import Windows

_RATE, _ROWS_A_STEP, _SMALLEST_BATCH, _N_CHECKS = 0.015, 6000, 24, 4
#: The first is in rows. A grid's window has a few lines, however long those are.
_LONGEST_WINDOW, FEWEST_LINES = 256, 6
#: A stage ends early once the held-out loss is this many nats above its least.
_OVERFITTED = 0.05


class Lessons(NamedTuple):
    """Simulations that succeeded, and their atoms' inputs."""

    inputs: Singles
    raw: RawData

    def take(self, rows: Ints) -> "Lessons":
        """Return some of them."""
        return Lessons(self.inputs[rows], self.raw.take(rows))


class Trainer(ABC):
    """Trains in stages, each from the best weights so far.

    Attributes
    ----------
    loss
        The least so far, in nats, with which held-out simulations pick their own atoms.
    pace
        The seconds that a step has taken.
    """

    def __init__(
        self, rng: np.random.Generator, channels: Channels, lessons: Lessons, held_out: Lessons
    ) -> None:
        self._rng, self.channels, self._lessons, self._held_out = rng, channels, lessons, held_out
        self._best, self.loss = self._create(), np.inf
        self._usual = float(channels.view.count_lines(lessons.raw.sizes).mean())
        self._long = max(_LONGEST_WINDOW // channels.view.rows_in_line, FEWEST_LINES)
        self._held_windows = self._windows(held_out.raw, self._long)
        self._order, self.pace = np.empty(0, np.int64), 0.0

    def run(self, n_steps: int, each: Map, advance: Callable[[int], None]) -> None:
        """Train for one stage."""
        networks = [[layer.copy() for layer in part] for part in self._best]
        training, start = TrainingRun(networks, _RATE, n_steps), time.monotonic()
        for step in range(1, n_steps + 1):
            training.step(self._gradients(networks, step, each))
            self.pace = (time.monotonic() - start) / step
            advance(1)
            if (n_steps - step) % max(n_steps // _N_CHECKS, 1) == 0:
                loss = self._held_out_loss(training.averages, each)
                if loss < self.loss:
                    self._best, self.loss = training.copy_averages(), loss
                elif 2 * step >= n_steps and not loss < self.loss + _OVERFITTED:
                    advance(n_steps - step)
                    return

    @abstractmethod
    def reader(self, each: Map) -> Reader:
        """Return the best so far."""

    @abstractmethod
    def _create(self) -> list[Layers]:
        """Return new networks."""

    @abstractmethod
    def _gradients(self, networks: list[Layers], step: int, each: Map) -> Layers:
        """Return those of the loss on the next batch."""

    @abstractmethod
    def _held_out_loss(self, networks: list[Layers], each: Map) -> float:
        """Return what `loss` is the least of."""

    def _next_batch(self, most_lines: int) -> tuple[Lessons, Windows, list[Ints]]:
        """Return some lessons, their windows, and the parts that the threads share."""
        n_rows = min(self._usual, most_lines) * self.channels.view.rows_in_line
        size = min(_ROWS_A_STEP / n_rows, len(self._lessons.inputs) / 10)
        size = int(np.clip(size, _SMALLEST_BATCH, BATCH))
        if len(self._order) < size:
            self._order = self._rng.permutation(len(self._lessons.inputs))
        rows, self._order = np.split(self._order, [size])
        batch, parts = self._lessons.take(rows), np.array_split(np.arange(len(rows)), N_PARTS)
        return batch, self._windows(batch.raw, most_lines), parts

    def _windows(self, raw: RawData, most_lines: int) -> Windows:
        lines = self.channels.view.count_lines(raw.sizes)
        lengths = np.minimum(lines, most_lines)
        return Windows(self._rng.integers(lines - lengths + 1), lengths)
