"""Trying the reader, and joining it to the features if it gains.

Each view gets a short trial, which is all that is spent where there is nothing to gain. The best
goes on in ever longer stages, until one adds little.
"""

import time
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints, batches
from pymc_abc_partition._methods.learned.networks.ensemble import Ensemble
from pymc_abc_partition._methods.learned.networks.forward import MOST_MEMBERS
from pymc_abc_partition._methods.learned.networks.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.networks.inputs import read_inputs
from pymc_abc_partition._methods.learned.networks.perceptron import Singles
from pymc_abc_partition._methods.learned.networks.training import Examples, count_steps, train
from pymc_abc_partition._methods.learned.reader.averaging import AveragingTrainer
from pymc_abc_partition._methods.learned.reader.channels import choose_channels, with_long_past
from pymc_abc_partition._methods.learned.reader.gain import Gain, measure_gain
from pymc_abc_partition._methods.learned.reader.predicting import (
    PredictingTrainer,
    channels_to_predict,
)
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.reader import Map, Reader, threads
from pymc_abc_partition._methods.learned.reader.training import Lessons, Trainer
from pymc_abc_partition._methods.learned.reader.views import View
from pymc_abc_partition._methods.learned.record import ReaderRecord
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._progress import show

#: No reader is trained on fewer successful simulations.
FEWEST_READ = 100
_MOST_HELD_OUT, _MOST_TRIED, _MOST_CELLS_TRIED, _TYPICAL = 2500, 30_000, 8_000_000, 2000
#: The lengths of the later stages, in units that grow with the simulations. `Use.ALWAYS` allows one
#: more. A trial takes one unit; or some hundreds of steps, which a hidden state needs to be found.
_STAGES, _EXTRA_STAGE, _LONGEST_TRIAL = (3, 9), 18, 600
#: In nats: what the trial must gain, and what a stage must for the next to be run.
_LEAST_GAIN, _LEAST_PROGRESS = 0.01, 0.02


class Use(Enum):
    """When the reader joins the features. What they lose is measured in any case."""

    NEVER, IF_IT_GAINS, ALWAYS = auto(), auto(), auto()


class Reading(NamedTuple):
    """What is to be read: the simulations themselves, and the ways to cut them into rows.

    No stage after the trial is begun that would end past the `deadline`, on the monotonic clock.
    """

    raw: RawData
    views: list[View]
    use: Use
    deadline: float


class Joined(NamedTuple):
    """A reader, and the ensembles whose features end in its outputs."""

    reader: Reader
    ensemble: Ensemble
    halves: list[Ensemble]


class Joiner:
    """Holds the simulations that were kept whole, by the part that each plays.

    Those that are `_held` stop the training of the reader and of every head that it feeds, since
    its outputs flatter the rest. The `_fresh` ones only measure.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        reading: Reading,
        every: TrainingSet,
        is_fresh: Bools,
        plain: Ensemble,
    ) -> None:
        self._rng, self._every, self._plain = rng, every, plain
        self._raw, self._views, self._use, self._deadline = reading
        self._inputs, self._succeeded = read_inputs(plain.table, every.atoms), every.succeeded
        is_kept = self._raw.sizes > 0
        self._fresh = rng.permutation(self._made(np.flatnonzero(is_kept & is_fresh)))
        rest = rng.permutation(np.flatnonzero(is_kept & ~is_fresh))
        # It holds a tenth of the successes, however rare those are.
        n_held = min(self._succeeded[rest].sum() // 10, _MOST_HELD_OUT)
        end = np.searchsorted(self._succeeded[rest].cumsum(), n_held) + 1
        self._held, self._rest = np.split(rest, [end])
        self._unseen = np.concatenate([self._fresh, self._made(self._held)])
        count = np.searchsorted(self._raw.sizes[self._rest].cumsum(), _MOST_CELLS_TRIED)
        self._some = self._rest[: np.clip(count, 10 * FEWEST_READ, _MOST_TRIED)]
        self._unit = count_steps(len(rest)) // 2
        self._trial_steps = max(self._unit, min(len(rest) // 20, _LONGEST_TRIAL))

    def run(self, halves: list[Ensemble], is_shown: bool) -> tuple[ReaderRecord, Joined | None]:
        """Return what the reader gains; and unless it is left out, the new parts of the kernel."""
        with threads() as each:
            trainer, gain = self._try_views(each, is_shown)
            if not self._goes_on(gain):
                return ReaderRecord(*gain, progress=0.0, is_used=False), None
            progress = self._train_on(trainer, gain.nats, each, is_shown)
            rows = np.concatenate([self._fresh, self._held, self._rest])
            outputs, taught = self._read(reader := trainer.reader(each), rows, each), None
            if isinstance(trainer, PredictingTrainer):
                taught = self._teach(trainer, outputs, each, is_shown)
        n_steps, n_short = count_steps(len(self._rest)), count_steps(len(self._rest) // 4)
        total = MOST_MEMBERS * n_steps + 2 * n_short
        with show("Joining the reader to the features", 0, total, is_shown) as tick:
            ensemble = self._fit(self._plain, outputs, self._rest, MOST_MEMBERS, n_steps, tick)
            halves = [
                self._fit(half, outputs, self._rest[at::2], 1, n_short, tick)
                for at, half in enumerate(halves)
            ]
        if taught is not None:
            unseen = self._with_outputs(outputs, self._unseen)
            ensemble = taught if measure_gain(ensemble, taught, unseen).nats > 0 else ensemble
        # The plain ensemble has seen the held ones, so with them the reader's gain is understated.
        judges = self._fresh if len(self._fresh) >= FEWEST_READ else self._unseen
        final = measure_gain(self._plain, ensemble, self._with_outputs(outputs, judges))
        if not (final.nats > 0 or self._use is Use.ALWAYS):
            return ReaderRecord(*gain, progress=progress, is_used=False), None
        record = ReaderRecord(*final, progress=progress, is_used=True)
        return record, Joined(reader, ensemble, halves)

    def _try_views(self, each: Map, is_shown: bool) -> tuple[Trainer, Gain]:
        """Set like against like: one member with each view's reader, and one with none."""
        lessons, held_out = (self._lessons(rows) for rows in (self._rest, self._held))
        typical = self._raw.take(np.sort(self._made(self._rest))[::-1][:_TYPICAL])
        some, unseen, n_steps = self._some, self._unseen, count_steps(len(self._some))
        one_trial = self._trial_steps + n_steps

        def judge(trainer: Trainer, tick: Callable[..., None]) -> tuple[Trainer, Gain]:
            trainer.run(self._trial_steps, each, tick)
            outputs = self._read(trainer.reader(each), np.concatenate([unseen, some]), each)
            joined = self._fit(self._plain, outputs, some, 1, n_steps, tick)
            return trainer, measure_gain(control, joined, self._with_outputs(outputs, unseen))

        every = [choose_channels(view, typical) for view in self._views]
        total = n_steps + len(every) * one_trial
        with show("Measuring what the features lose", 0, total, is_shown) as tick:
            control = self._fit(self._plain, self._inputs[:, :0], some, 1, n_steps, tick)
            tried = [
                judge(AveragingTrainer(self._rng, channels, lessons, held_out), tick)
                for channels in every
            ]
        for channels in every:
            longer = with_long_past(channels, typical)
            if longer is not None and not self._is_settled(_best(tried)[1]):
                with show("Trying a reader with a long past", 0, one_trial, is_shown) as tick:
                    trainer = AveragingTrainer(self._rng, longer, lessons, held_out)
                    tried.append(judge(trainer, tick))
        first = every[0].view.arrangement
        alike = [pair for pair in tried if pair[0].channels.view.arrangement is first]
        causal = channels_to_predict(_best(alike)[0].channels)
        if causal is not None and any(self._goes_on(gain) for _, gain in tried):
            with show("Trying a reader that predicts each row", 0, one_trial, is_shown) as tick:
                tried.append(judge(PredictingTrainer(self._rng, causal, lessons, held_out), tick))
        return _best(tried)

    def _is_settled(self, gain: Gain) -> bool:
        """Tell whether the trials only measure, and this gain is already worth a caution."""
        return self._use is Use.NEVER and ReaderRecord(*gain, progress=0.0, is_used=False).matters

    def _goes_on(self, gain: Gain) -> bool:
        """Tell whether a reader whose trial gained so much is trained further."""
        if self._use is Use.IF_IT_GAINS:
            return gain.nats > max(_LEAST_GAIN, gain.error)
        return self._use is Use.ALWAYS

    def _train_on(self, trainer: Trainer, progress: float, each: Map, is_shown: bool) -> float:
        """Run the later stages. Return what the last added, given the trial's `progress`."""
        stages = [length * self._unit for length in _STAGES]
        if self._use is Use.ALWAYS:
            stages.append(_EXTRA_STAGE * self._unit)
        with show("Training the reader", 0, sum(stages), is_shown) as tick:
            while stages and time.monotonic() + stages[0] * trainer.pace < self._deadline:
                before = trainer.loss
                trainer.run(stages.pop(0), each, tick)
                if isinstance(trainer, PredictingTrainer):
                    trainer.drop_idle_columns(each)
                if (progress := before - trainer.loss) < _LEAST_PROGRESS:
                    break
            tick(sum(stages))
        return progress

    def _teach(
        self, trainer: PredictingTrainer, outputs: Singles, each: Map, is_shown: bool
    ) -> Ensemble:
        """Train members on atoms that the predictions draw. A failure keeps its own."""
        rows = self._some
        redrawn = self._made(rows)[trainer.redraw_atoms(self._lessons(rows), each)]
        atoms = rows[:, None].repeat(redrawn.shape[1], axis=1)
        atoms[self._succeeded[rows]], n_steps = redrawn, count_steps(atoms.size)
        with show("Learning from the predictions", 0, MOST_MEMBERS * n_steps, is_shown) as tick:
            return self._fit(self._plain, outputs, rows, MOST_MEMBERS, n_steps, tick, atoms)

    def _fit(
        self,
        plain: Ensemble,
        outputs: Singles,
        rows: Ints,
        n_members: int,
        n_steps: int,
        tick: Callable[..., None],
        atoms: Ints | None = None,
    ) -> Ensemble:
        """Train new members on an ensemble's summaries and the reader's outputs, if any.

        `atoms` names, for each of the rows, the simulations whose atoms stand in for its own.
        """
        reduction = plain.reduction.with_more(outputs[self._made(rows)[:_TYPICAL]])

        def examples(rows: Ints) -> Examples:
            parts = batches(rows, _TYPICAL)
            summaries = [reduction(self._with_outputs(outputs, part).features) for part in parts]
            inputs = read_inputs(plain.table, self._every.atoms[rows])
            return Examples(inputs, np.concatenate(summaries), self._succeeded[rows])

        kept, held_out, members = examples(rows), examples(self._held), []
        if atoms is not None:
            kept = kept.take(np.arange(len(rows)).repeat(atoms.shape[1]))
            kept = kept._replace(inputs=read_inputs(plain.table, self._every.atoms[atoms.ravel()]))
        for _ in range(n_members):
            shape = kept.inputs.shape[1], kept.summaries.shape[1]
            networks = CONTRAST.create(self._rng, *shape, True)
            members.append(train(self._rng, CONTRAST.loss, networks, kept, held_out, n_steps, tick))
        return plain._replace(
            reduction=reduction, members=members, head=CONTRAST, n_read=outputs.shape[1]
        )

    def _read(self, reader: Reader, rows: Ints, each: Map) -> Singles:
        """Return a row of outputs for every simulation, filled in for the successes among these."""
        found = reader(self._raw.take(made := self._made(rows)), each=each)
        outputs = np.zeros((len(self._inputs), found.shape[1]), np.float32)
        outputs[made] = found
        return outputs

    def _with_outputs(self, outputs: Singles, rows: Ints) -> TrainingSet:
        atoms, features = self._every.take(rows)
        return TrainingSet(atoms, np.hstack([features, outputs[rows]]))

    def _lessons(self, rows: Ints) -> Lessons:
        return Lessons(self._inputs, self._raw).take(self._made(rows))

    def _made(self, rows: Ints) -> Ints:
        return rows[self._succeeded[rows]]


def _best(tried: list[tuple[Trainer, Gain]]) -> tuple[Trainer, Gain]:
    return max(tried, key=lambda pair: pair[1].nats)
