"""Training a reader by itself, under a contrastive head of its own.

Given the features too, it learns several times more slowly, since they leave it a faint lesson.
It sees windows, so a step's cost does not follow the observations' length. Every other batch has
windows a third as long, and so three times as many lessons.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.networks.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.networks.training import BATCH, TrainingRun, mean_loss
from pymc_abc_partition._methods.learned.networks.training import Examples as HeadExamples
from pymc_abc_partition._methods.learned.reader import network
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.reader import N_PARTS, Map, Reader
from pymc_abc_partition._methods.learned.reader.rows import Windows

_RATE, _ROWS_A_STEP, _SMALLEST_BATCH, _N_CHECKS = 0.015, 6000, 24, 4
#: In rows. A grid's window has a few lines, however long those are.
_LONGEST_WINDOW, _SHORTEST_WINDOW, _FEWEST_LINES = 256, 24, 6
#: A stage ends early once the held-out loss is this many nats above its least.
_OVERFITTED = 0.05


class Lessons(NamedTuple):
    """Simulations that succeeded, and their atoms' inputs."""

    inputs: Singles
    raw: RawData

    def take(self, rows: Ints) -> "Lessons":
        """Return some of them."""
        return Lessons(self.inputs[rows], self.raw.take(rows))


class Trainer:
    """Trains in stages, each from the best weights so far.

    Attributes
    ----------
    loss
        The least so far on the held-out simulations, in nats.
    pace
        The seconds that a step has taken.
    """

    def __init__(
        self, rng: np.random.Generator, channels: Channels, lessons: Lessons, held_out: Lessons
    ) -> None:
        self._rng, self._channels, self._lessons, self._held_out = rng, channels, lessons, held_out
        head = CONTRAST.create(rng, lessons.inputs.shape[1], network.N_OUTPUTS + 1, True)
        self._best, self.loss = [network.create(rng, channels.width), *head], np.inf
        self._usual = float(channels.view.count_lines(lessons.raw.sizes).mean())
        in_line = channels.view.rows_in_line
        self._long = max(_LONGEST_WINDOW // in_line, _FEWEST_LINES)
        third = int(min(self._usual, self._long) // 3)
        self._short = max(third, _SHORTEST_WINDOW // in_line, _FEWEST_LINES)
        self._held_windows = self._windows(held_out.raw, self._long)
        self._order, self.pace = np.empty(0, np.int64), 0.0

    @property
    def reader(self) -> Reader:
        """The best so far."""
        return Reader(self._channels, self._best[0])

    def run(self, n_steps: int, each: Map, advance: Callable[[int], None]) -> None:
        """Train for one stage."""
        networks = [[layer.copy() for layer in part] for part in self._best]
        training, start = TrainingRun(networks, _RATE, n_steps), time.monotonic()
        for step in range(1, n_steps + 1):
            training.step(self._gradients(networks, self._long if step % 2 else self._short, each))
            self.pace = (time.monotonic() - start) / step
            advance(1)
            if (n_steps - step) % max(n_steps // _N_CHECKS, 1) == 0:
                loss = self._held_out_loss(training.averages, each)
                if loss < self.loss:
                    self._best, self.loss = training.copy_averages(), loss
                elif 2 * step >= n_steps and not loss < self.loss + _OVERFITTED:
                    advance(n_steps - step)
                    return

    def _gradients(self, networks: list[Layers], most_lines: int, each: Map) -> Layers:
        rows = min(self._usual, most_lines) * self._channels.view.rows_in_line
        size = min(_ROWS_A_STEP / rows, len(self._lessons.inputs) / 10)
        inputs, raw = self._next_batch(int(np.clip(size, _SMALLEST_BATCH, BATCH)))
        reader, windows = Reader(self._channels, networks[0]), self._windows(raw, most_lines)
        parts = np.array_split(np.arange(len(inputs)), N_PARTS)
        outputs, tapes = zip(*each(lambda part: reader.run(raw, windows, part), parts), strict=True)
        # An atom costs far less than a window, so more are added for each to be told from.
        others = self._rng.integers(len(self._lessons.inputs), size=BATCH - len(inputs))
        summaries = np.zeros((BATCH, network.N_OUTPUTS + 1), np.float32)
        summaries[: len(inputs)] = self._with_lengths(np.concatenate(outputs), windows)
        _, of_head, slopes = CONTRAST.loss_and_slopes(
            networks[1:],
            np.concatenate([inputs, self._lessons.inputs[others]]),
            summaries,
            np.arange(BATCH) < len(inputs),
        )
        by_part = each(
            lambda tape, part: network.backward(reader.layers, tape, slopes[part, :-1]),
            tapes,
            parts,
        )
        return [np.sum(layer, axis=0) for layer in zip(*by_part, strict=True)] + of_head

    def _next_batch(self, size: int) -> Lessons:
        if len(self._order) < size:
            self._order = self._rng.permutation(len(self._lessons.inputs))
        rows, self._order = np.split(self._order, [size])
        return self._lessons.take(rows)

    def _windows(self, raw: RawData, most_lines: int) -> Windows:
        lines = self._channels.view.count_lines(raw.sizes)
        lengths = np.minimum(lines, most_lines)
        return Windows(self._rng.integers(lines - lengths + 1), lengths)

    def _with_lengths(self, outputs: Singles, windows: Windows) -> Singles:
        lengths = np.log(windows.lengths / min(self._usual, self._long))
        return np.column_stack([outputs, lengths.astype(np.float32)])

    def _held_out_loss(self, networks: list[Layers], each: Map) -> float:
        (inputs, raw), windows = self._held_out, self._held_windows
        outputs = Reader(self._channels, networks[0])(raw, windows, each)
        examples = HeadExamples(inputs, self._with_lengths(outputs, windows), raw.sizes > 0)
        return mean_loss(CONTRAST.loss, networks[1:], examples)
