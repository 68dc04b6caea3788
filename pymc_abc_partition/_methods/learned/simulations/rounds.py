"""Filling a store: first from the base, then where the data lead."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
from scipy.spatial import KDTree

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.simulations.batches import Batches, count_twinned
from pymc_abc_partition._methods.learned.simulations.store import Round, Store
from pymc_abc_partition._progress import show
from pymc_abc_partition._trace.partitions import spread_out

#: No network is fitted to fewer successful simulations.
FEWEST_MADE = 100
_N_ROUNDS = 4
#: A round is planned whole, and `max_seconds` may come with a budget that is never meant to be met.
_LARGEST_ROUND = 250_000
#: In a later round, so that every observation's marginal likelihood keeps improving.
_SHARE_OF_BASE = 0.05
#: If so many have failed and none succeeded, the rest of the budget is not spent on them.
_HOPELESS = 5000
_MOST_COMPARED, _N_NEIGHBOURS, _LEAST_DENSITY, _MOST_BARE = 2000, 30, 0.1, 0.1

#: Gives up to so many atoms from where the data lead.
Aim = Callable[[np.random.Generator, int], Floats]


class Rounds:
    """Plans rounds and has them simulated. A round depends only on the seed and earlier ones.

    Attributes
    ----------
    seconds, n_timed
        How long its own simulations have taken, and their number.
    """

    def __init__(self, store: Store, draws: BaseDraws, aim: Aim, seed: int, is_shown: bool) -> None:
        self._store, self._draws, self._aim, self._seed = store, draws, aim, seed
        self._is_shown, self.seconds, self.n_timed = is_shown, 0.0, 0

    def fill(self, batches: Batches, budget: int, end: float) -> None:
        """Simulate until the store holds `budget`, or the monotonic clock reaches `end`."""
        store, last = self._store, self._store.rounds[-1] if self._store.rounds else None
        # A call with the same budget and data goes on with its rounds. Any other begins its own.
        is_same = last is not None and last.budget == budget and last.aim in ("", store.aim)
        plan = last if is_same else None
        while len(store) < budget and time.monotonic() < end:
            if plan is None or plan.is_done.all() or plan is not last:
                n_left = plan.n_left if plan is not None and plan.n_left else self._count(budget)
                size = min(-(-(budget - len(store)) // n_left), _LARGEST_ROUND)
                store.add_round(plan := self._plan(size, budget, n_left - 1))
            last = None
            if not self._simulate(batches, plan, end):
                return

    def _count(self, budget: int) -> int:
        """One round adds to a store that has many simulations for these data already."""
        n_spare = self._store.n_foreign
        return 1 if _N_ROUNDS * (len(self._store) - n_spare) >= budget - n_spare else _N_ROUNDS

    def _simulate(self, batches: Batches, plan: Round, end: float) -> bool:
        """Return whether there is hope."""
        store, start, n_made = self._store, time.monotonic(), self._store.count_made()
        title = f"Simulating, round {len(store.rounds)}"
        with (
            show(title, int(plan.is_done.sum()), len(plan.atoms), self._is_shown) as advance,
            closing(batches.simulate(plan, start + (end - start) / (plan.n_left + 1))) as made,
        ):
            for batch in made:
                store.add_batch(batch.rows, batch.features, batch.kept)
                advance(len(batch.rows))
                if batch.rows[0]:  # The first may compile.
                    self.seconds += batch.seconds / batches.n_workers
                    self.n_timed += len(batch.rows)
                n_made += int((~np.isnan(batch.features[:, 0])).sum())
                if not n_made and len(store) >= _HOPELESS:
                    return False
        return True

    def _plan(self, size: int, budget: int, n_left: int) -> Round:
        store = self._store
        rng = np.random.default_rng([self._seed, 1 + len(store.rounds)])
        atoms = self._draws.draw(rng, size)[0]
        if n_left < _N_ROUNDS - 1 and store.count_made() >= FEWEST_MADE and size > 1:
            aimed = self._aim(rng, size - 1 - int(_SHARE_OF_BASE * size))
            atoms = rng.permutation(np.concatenate([aimed, atoms[len(aimed) :]]))
        if n_left >= _N_ROUNDS - 2:
            count = count_twinned(size)
            atoms[1:count:2] = atoms[:count:2]
        n_kept = store.count_room(size, n_left + 1)
        key = int(rng.integers(2**62))
        return Round(atoms, key, budget, n_left, n_kept, store.aim, store.n_foreign)


def is_near(stored: Floats, wanted: Floats) -> bool:
    """Tell whether a store's atoms are plentiful wherever a new round's would lie.

    The ratio of their densities is taken from the nearest neighbours of each wanted atom.
    """
    stored, (centres, spreads) = stored[spread_out(len(stored), _MOST_COMPARED)], locate(wanted)
    points = (np.concatenate([wanted, stored]) - centres) / spreads
    nearest = KDTree(points).query(points[: len(wanted)], _N_NEIGHBOURS)[1]
    shares = (nearest >= len(wanted)).mean(axis=1)
    is_bare = shares / len(stored) < _LEAST_DENSITY * (1 - shares) / len(wanted)
    return bool(is_bare.mean() <= _MOST_BARE)
