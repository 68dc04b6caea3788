"""Training the model of values, round by round, and aiming the later rounds with it."""

import time
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.feature_model.ensemble import LearningProblem, bounds_of
from pymc_abc_partition._methods.learned.inputs import choose_inputs, read_inputs
from pymc_abc_partition._methods.learned.network.assessment import measure_changes
from pymc_abc_partition._methods.learned.network.choosing import (
    HELD_OUT_EVERY,
    choose_model,
    teach,
)
from pymc_abc_partition._methods.learned.network.lessons import Lessons
from pymc_abc_partition._methods.learned.network.outliers import USUAL_SHARE, DataLikelihood
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.network.views import View
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.simulations.store import Store
from pymc_abc_partition._progress import show
from pymc_abc_partition._surrogates.locating import Locator
from pymc_abc_partition._surrogates.space import choose_space

#: By the rounds still to come, the share of its steps that a store's simulations have had.
_SHARES_OF_STEPS = 1.0, 0.55, 0.3
_TRIAL_SHARE, _LONGEST_TRIAL, _SHORTEST_STAGE, _FEWEST_MADE, _N_NEAR = 0.2, 300, 50, 50, 1000
_STEP_SECONDS = 0.007
_WIDENING, _SHARE_BETWEEN, _REACH = 1.3, 0.3, 0.5


class Reading(NamedTuple):
    """The data, the ways to cut them into rows, and the members whom the rounds attend to."""

    raw: RawData
    views: list[View]
    has_simulated_gaps: bool
    targets: Ints


def count_steps(n_simulations: int) -> int:
    """Return how many the model takes in all."""
    return int(min(3000 * (n_simulations / 20_000) ** 0.65, 30_000))


class ValueLearner:
    """Its model depends only on the seed and the store's rounds, whenever it is asked for.

    But stages are shortened so as to end by about the `deadline`, on the monotonic clock.
    """

    def __init__(
        self,
        store: Store,
        draws: BaseDraws,
        problem: LearningProblem,
        reading: Reading,
        deadline: float,
        seed: int,
        is_shown: bool,
    ) -> None:
        self._store, self._draws, self._problem, self._reading = store, draws, problem, reading
        self._deadline, self._seed, self._is_shown = deadline, seed, is_shown
        self._model: ValueModel | None = None
        self._located: tuple[DataLikelihood, Locator] | None = None
        self._n_seen = self._n_steps = 0

    def aim(self, rng: np.random.Generator, size: int) -> Floats | None:
        """Return up to so many atoms from about the members; or None, if it is too early."""
        self._catch_up()
        if self._model is None:
            return None
        atoms = self._locate()[1].draw(rng, 2 * size, _WIDENING, _SHARE_BETWEEN)
        # A network can say anything far beyond its simulations, and a simulator may hang there.
        low, high = bounds_of(self._store.simulations()[0], self._problem.columns, 0)
        margin = _REACH * (high - low)
        return atoms[((atoms >= low - margin) & (atoms <= high + margin)).all(axis=1)][:size]

    def finish(self) -> ValueModel:
        """Return the model of all the simulations."""
        self._catch_up()
        if self._n_steps < count_steps(count := len(self._store)):
            self._train(count, count_steps(count))
        assert self._model is not None
        return self._model

    def measure_change(self) -> float:
        """Return how far the last stage moved a member's posterior, in nats."""
        rng = np.random.default_rng([self._seed, self._n_steps, 2])
        return float(measure_changes(rng, *self._locate()).mean())

    def _catch_up(self) -> None:
        for count, n_left in self._store.milestones():
            if count > self._n_seen and n_left < len(_SHARES_OF_STEPS):
                wanted = int(_SHARES_OF_STEPS[n_left] * count_steps(count))
                if wanted > 1.1 * self._n_steps and len(self._made(count)) >= _FEWEST_MADE:
                    self._train(count, wanted)

    def _train(self, count: int, wanted: int) -> None:
        """Train on the first simulations, until so many steps have been taken in all."""
        rng, problem = np.random.default_rng([self._seed, self._n_steps, 0]), self._problem
        (atoms, features), raw = self._store.simulations(), self._store.raw()
        kept, succeeded = np.flatnonzero(raw.sizes[:count]), ~np.isnan(features[:, 0])
        if (model := self._model) is None:
            made = self._made(count)
            near = atoms[made[-min(_N_NEAR, len(made) // 2) :]]
            table = choose_inputs(atoms[:count], problem.columns, near, problem.gates)
            _, views, has_gaps, _ = self._reading
            self._n_steps = n_steps = min(int(_TRIAL_SHARE * count_steps(count)), _LONGEST_TRIAL)
            given = views, has_gaps, table, (atoms[kept], raw.take(kept), succeeded[kept]), n_steps
            with show("Choosing how to read rows", 0, len(views) * n_steps, self._is_shown) as tick:
                model = choose_model(rng, *given, tick)
        lessons = Lessons(read_inputs(model.table, atoms), raw, succeeded)
        is_held = kept % HELD_OUT_EVERY == 0
        parts = lessons.take(kept[~is_held]), lessons.take(kept[is_held])
        n_steps = max(wanted - self._n_steps, self._n_steps // 3, _SHORTEST_STAGE)
        share = min(wanted / count_steps(count), 1) ** 2
        possible = share * (self._deadline - time.monotonic()) / _STEP_SECONDS
        length = int(np.clip(possible, _SHORTEST_STAGE, n_steps))
        with show(f"Training on {count:,} simulations", 0, length, self._is_shown) as tick:
            weights = teach(rng, model.layout, model.weights, *parts, length, tick)
        self._model, self._located = model._replace(weights=weights, earlier=model.weights), None
        self._n_seen, self._n_steps = count, self._n_steps + n_steps

    def _made(self, count: int) -> Ints:
        """Return those among the first that succeeded, and were kept whole."""
        has_failed = np.isnan(self._store.simulations()[1][:count, 0])
        return np.flatnonzero(~has_failed & (self._store.raw().sizes[:count] > 0))

    def _locate(self) -> tuple[DataLikelihood, Locator]:
        if self._located is None:
            assert self._model is not None
            rng = np.random.default_rng([self._seed, self._n_steps, 1])
            atoms = self._store.simulations()[0][self._made(self._n_seen)]
            space = choose_space(self._draws, bounds_of(atoms, self._problem.columns, 0))
            teacher = DataLikelihood.of(self._model, self._reading.raw, USUAL_SHARE)
            near = atoms[-min(_N_NEAR, len(atoms) // 4) :]
            locator = Locator(rng, self._draws, space, self._reading.targets, near)
            self._located = teacher, locator.run(teacher)
        return self._located
