"""Training a predicting reader, by the likelihood of each row given its past and its atom.

That is a lesson for each row, where contrast has one for each window. It matters most for choices,
each of which says little, and depends on many before it.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from pymc_abc_partition._arrays import Ints, batches
from pymc_abc_partition._methods.learned.networks import perceptron
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.reader import next_row, rows
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.reader import Map, PredictingReader
from pymc_abc_partition._methods.learned.reader.training import Lessons, Trainer
from pymc_abc_partition._methods.learned.reader.views import Arrangement

_MOST_COLUMNS, _MOST_OUTPUTS = 6, 16
_N_ATOMS, _N_AXES, _N_TYPICAL, _CHOICES, _N_REDRAWN = 56, 28, 2000, 64, 16
#: A component under this share of the log likelihoods' size shows their rounding, which differs
#: between processors.
_FAINTEST = 5e-4


def channels_to_predict(channels: Channels) -> Channels | None:
    """Return None unless the rows are short, and have a code. No channel may read later values."""
    view, table, _ = channels
    if view.arrangement is not Arrangement.ROWS or view.n_columns > _MOST_COLUMNS:
        return None
    is_kept = ~np.isin(table[:, 1], (rows.RELATIVE, rows.DIRECTION))
    causal = Channels(view, table[is_kept], int(is_kept[: channels.n_local].sum()))
    targets = next_row.targets_of(causal)
    is_short = sum(target.n_outputs for target in targets) <= _MOST_OUTPUTS
    return causal if is_short and any(target.is_code for target in targets) else None


class PredictingTrainer(Trainer):
    """Its networks are that of `next_row.py`, and one from an atom to its coefficients."""

    _targets: list[next_row.Target]
    _idle: tuple[int, ...]

    def reader(self, each: Map) -> PredictingReader:
        """Keep the principal components of the log likelihoods, less their mean over the atoms."""
        inputs, raw = self._lessons.take(np.arange(min(len(self._lessons.inputs), _N_TYPICAL)))
        whole = self._reader_for(self._best, inputs[:_N_ATOMS], self._idle)
        logs = whole(raw, self._windows(raw, self._long), each).astype(float)
        variances, axes = np.linalg.eigh(np.cov(logs.T - logs.mean(axis=1)))
        n_clear = (variances > _FAINTEST**2 * np.median(logs**2)).sum()
        axes = axes[:, ::-1][:, : np.clip(n_clear, 1, _N_AXES)]
        axes = np.ascontiguousarray(axes - axes.mean(axis=0), np.float32)
        return PredictingReader(self.channels, [*whole.layers[:-1], axes], self._idle)

    def drop_idle_columns(self, each: Map) -> None:
        """Stop predicting those that do not help held-out simulations to pick their atoms.

        A reward that the task deals out is one. To predict it takes time, and memories that the
        choices need.
        """
        for at in reversed(range(len(self._targets))):
            if len(self._targets) == 1:
                return
            networks = [next_row.without_target(self._best[0], at), self._best[1]]
            idle = (*self._idle, self._targets[at].column)
            if (loss := self._loss_without(networks, idle, each)) <= self.loss:
                self._best, self._idle, self.loss = networks, idle, loss
                del self._targets[at]

    def redraw_atoms(self, lessons: Lessons, each: Map) -> Ints:
        """Return, for each lesson, some others whose atoms are draws from its posterior.

        They are chosen among a batch that holds its own. If the predictions are right, such a pair
        has the law of a simulation and its atom, so a head can learn from many more.
        """

        def redraw(rows: Ints) -> Ints:
            inputs, raw = lessons.take(rows)
            lengths = self.channels.view.count_lines(raw.sizes)[:, None]
            logs = self._reader_for(self._best, inputs, self._idle)(raw) * lengths
            ends = softmax(logs, axis=1).cumsum(axis=1)
            points = (np.arange(_N_REDRAWN) + offsets[rows]) / _N_REDRAWN
            return rows[(ends[:, None, :-1] < points[..., None]).sum(axis=2)]

        offsets = self._rng.random((len(lessons.inputs), 1))
        return np.concatenate([*each(redraw, batches(np.arange(len(offsets)), 2 * _CHOICES))])

    def _create(self) -> list[Layers]:
        self._idle = ()
        self._targets = next_row.targets_of(self.channels)
        of_atom = perceptron.create(self._rng, self._lessons.inputs.shape[1], 2, next_row.RANK)
        of_atom[-2] *= 10  # A product of two factors that start near 0 would be slow to leave it.
        of_atom[-1][-1, 0] = 1
        return [next_row.create(self._rng, self.channels.width, self._targets), of_atom]

    def _gradients(self, networks: list[Layers], step: int, each: Map) -> Layers:
        (inputs, raw), windows, parts = self._next_batch(self._long)
        tape: list[Singles] = []
        coefficients = perceptron.forward(networks[1], inputs, tape)

        def run(part: Ints) -> tuple[Layers, Singles]:
            read = self.channels.read(raw.take(part), windows.take(part))
            return next_row.gradients(networks[0], self._targets, *read, coefficients[part])

        by_part, slopes = zip(*each(run, parts), strict=True)
        of_atom = perceptron.backward(networks[1], tape, np.concatenate(slopes))[0]
        return [np.sum(layer, axis=0) for layer in zip(*by_part, strict=True)] + of_atom

    def _held_out_loss(self, networks: list[Layers], each: Map) -> float:
        return self._loss_without(networks, self._idle, each)

    def _loss_without(self, networks: list[Layers], idle: tuple[int, ...], each: Map) -> float:
        def loss(rows: Ints) -> float:
            (inputs, raw), windows = self._held_out.take(rows), self._held_windows.take(rows)
            logs = self._reader_for(networks, inputs, idle)(raw, windows) * windows.lengths[:, None]
            return float(-log_softmax(logs, axis=1).diagonal().mean())

        parts = batches(np.arange(len(self._held_out.inputs)), _CHOICES)
        return float(np.mean([*each(loss, parts)]))

    def _reader_for(
        self, networks: list[Layers], inputs: Singles, idle: tuple[int, ...]
    ) -> PredictingReader:
        """Return one whose features are the mean log likelihoods under these atoms."""
        last = perceptron.forward(networks[1], inputs), np.eye(len(inputs), dtype=np.float32)
        return PredictingReader(self.channels, [*networks[0], *last], idle)
