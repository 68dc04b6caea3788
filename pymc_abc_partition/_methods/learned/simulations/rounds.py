"""Filling a store: first from the base, then where the data lead."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.fitting import FEWEST_MADE
from pymc_abc_partition._methods.learned.learned_likelihood import LearnedLikelihood
from pymc_abc_partition._methods.learned.networks.ensemble import LearningProblem, fit
from pymc_abc_partition._methods.learned.networks.training import count_steps
from pymc_abc_partition._methods.learned.simulations.batches import Batches
from pymc_abc_partition._methods.learned.simulations.draws import BaseDraws
from pymc_abc_partition._methods.learned.simulations.proposal import MOST_TARGETS, propose
from pymc_abc_partition._methods.learned.simulations.store import Round, Store
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

_N_ROUNDS, _MOST_PILOT, _MOST_PILOT_STEPS = 4, 30_000, 400
#: A round is planned whole, and `max_seconds` may come with a budget that is never meant to be met.
_LARGEST_ROUND = 250_000
#: In a later round, so that every observation's marginal likelihood keeps improving.
_SHARE_OF_BASE = 0.05
#: If so many have failed and none succeeded, the rest of the budget is not spent on them.
_HOPELESS = 5000


class Rounds:
    """Plans rounds and has them simulated. A round depends only on the seed and earlier ones."""

    def __init__(self, store: Store, draws: BaseDraws, problem: LearningProblem, seed: int) -> None:
        self._store, self._draws, self._problem, self._seed = store, draws, problem, seed

    def fill(
        self, batches: Batches, budget: int, end: float, advance: Callable[[int], None]
    ) -> None:
        """Simulate until the store holds `budget`, or the monotonic clock reaches `end`."""
        store, last = self._store, self._store.rounds[-1] if self._store.rounds else None
        # A call with the same budget goes on with its rounds. Any other begins its own.
        plan = last if last is not None and last.budget == budget else None
        n_made = sum(int(item.counts[0] - item.counts[1]) for item in store.rounds)
        while len(store) < budget and time.monotonic() < end:
            if plan is None or plan.is_done.all() or plan is not last:
                n_left = plan.n_left if plan is not None and plan.n_left else _N_ROUNDS
                size = min(-(-(budget - len(store)) // n_left), _LARGEST_ROUND)
                store.add_round(plan := self._plan(size, budget, n_left - 1, n_made))
            now, last = time.monotonic(), None
            with closing(batches.simulate(plan, now + (end - now) / (plan.n_left + 1))) as made:
                for batch in made:
                    store.add_batch(batch.rows, batch.features, batch.kept)
                    advance(len(batch.rows))
                    n_made += int((~np.isnan(batch.features[:, 0])).sum())
                    if not n_made and len(store) >= _HOPELESS:
                        return

    def _plan(self, size: int, budget: int, n_left: int, n_made: int) -> Round:
        rng = np.random.default_rng([self._seed, 1 + len(self._store.rounds)])
        is_blind = n_left == _N_ROUNDS - 1 or n_made < FEWEST_MADE
        n_blind = size if is_blind else 1 + int(_SHARE_OF_BASE * size)
        atoms = self._draws.draw(rng, n_blind)[0]
        if n_blind < size:
            atoms = rng.permutation(np.concatenate([atoms, self._proposed(rng, size - n_blind)]))
        n_kept = self._store.count_room(size, n_left + 1)
        return Round(atoms, int(rng.integers(2**62)), budget, n_left, n_kept)

    def _proposed(self, rng: np.random.Generator, size: int) -> Floats:
        simulations, problem = TrainingSet(*self._store.simulations()), self._problem
        every = max(int(simulations.succeeded.sum()) // _MOST_PILOT, 1)
        simulations = simulations.take(slice(None, None, every))
        n_steps = min(count_steps(len(simulations.atoms)), _MOST_PILOT_STEPS)
        pilot: LearnedLikelihood = fit(rng, problem, simulations, 1, n_steps, lambda: None)
        # The chains may leave the simulated range: that is how it grows to reach an outlier.
        pilot = pilot.unbounded()
        remoteness = pilot.remoteness(problem.observed)
        remote, rest = np.split(np.argsort(-remoteness, kind="stable"), [MOST_TARGETS // 8])
        rows = np.concatenate([remote, rng.permutation(rest)])[:MOST_TARGETS]
        return propose(rng, self._draws, pilot.of(problem.observed[rows]), len(rows), size)
