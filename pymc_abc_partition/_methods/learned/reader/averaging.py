"""Training an averaging reader by itself, under a contrastive head of its own.

Given the features too, it learns several times more slowly, since they leave it a faint lesson.
Every other batch has windows a third as long, and so three times as many lessons.
"""

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.networks.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.networks.training import BATCH, Examples, mean_loss
from pymc_abc_partition._methods.learned.reader import network
from pymc_abc_partition._methods.learned.reader.reader import AveragingReader, Map
from pymc_abc_partition._methods.learned.reader.rows import Windows
from pymc_abc_partition._methods.learned.reader.training import FEWEST_LINES, Trainer

_SHORTEST_WINDOW = 24  # rows


class AveragingTrainer(Trainer):
    """Its networks are the reader's, and the head's two."""

    def reader(self, each: Map) -> AveragingReader:
        return AveragingReader(self.channels, self._best[0])

    def _create(self) -> list[Layers]:
        n_inputs = self._lessons.inputs.shape[1]
        head = CONTRAST.create(self._rng, n_inputs, network.N_OUTPUTS + 1, True)
        return [network.create(self._rng, self.channels.width), *head]

    def _gradients(self, networks: list[Layers], step: int, each: Map) -> Layers:
        third = int(min(self._usual, self._long) // 3)
        short = max(third, _SHORTEST_WINDOW // self.channels.view.rows_in_line, FEWEST_LINES)
        (inputs, raw), windows, parts = self._next_batch(self._long if step % 2 else short)

        def run(part: Ints) -> tuple[Singles, network.Tape]:
            rows = self.channels.read(raw.take(part), windows.take(part))
            return network.forward(networks[0], *rows)

        outputs, tapes = zip(*each(run, parts), strict=True)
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
            lambda tape, part: network.backward(networks[0], tape, slopes[part, :-1]),
            tapes,
            parts,
        )
        return [np.sum(layer, axis=0) for layer in zip(*by_part, strict=True)] + of_head

    def _with_lengths(self, outputs: Singles, windows: Windows) -> Singles:
        lengths = np.log(windows.lengths / min(self._usual, self._long))
        return np.column_stack([outputs, lengths.astype(np.float32)])

    def _held_out_loss(self, networks: list[Layers], each: Map) -> float:
        (inputs, raw), windows = self._held_out, self._held_windows
        outputs = AveragingReader(self.channels, networks[0])(raw, windows, each)
        examples = Examples(inputs, self._with_lengths(outputs, windows), raw.sizes > 0)
        return mean_loss(CONTRAST.loss, networks[1:], examples)
