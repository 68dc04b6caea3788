"""One chain of a mixture whose members vary."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.mixture_step import Saved
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.gibbs.fitting import fit_shapes
from pymc_abc_partition._methods.gibbs.hierarchical.gaussian_surrogates import (
    begin_surrogates,
    fit_member_proposals,
    fit_tilts,
    refit_surrogates,
)
from pymc_abc_partition._methods.gibbs.hierarchical.moves import settle
from pymc_abc_partition._methods.gibbs.hierarchical.planning import choose_sweeps, plan_sweep
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED, MARGINALISED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.hierarchical.sweep import Tuning, run_members, switch
from pymc_abc_partition._methods.gibbs.sampler import GibbsSampler
from pymc_abc_partition._model.variables import entropy
from pymc_abc_partition._random_effects.links import moved_to

#: In the order of `Tuning.tally`.
MEMBERS_RATES = "own_acceptance_rate", "reshape_acceptance_rate"
#: The most steps of a walk of the population's parameters, whose number grows as a square.
_LONGEST_WALK = 80
_FIRST_RATE, _LEAST_RATE, _REFIT_ROUNDS, _WARMING_SWEEPS = 0.5, 0.03, 4, 60
_SWEEPS_A_SHARED_MOVE, _SWEEPS_A_HINT = 3, 10


class HierarchicalSampler(GibbsSampler):
    """Between sweeps the members are centred, and the table is stale."""

    def _seat(self, point: Point | None, saved: Saved | None) -> None:
        chain, random_effects = self.chain, self.chain.target.random_effects
        assert random_effects is not None
        members, shared = chain.state.variation, chain.state.base.shared
        self._schedule, self._room = plan_sweep(chain, self._algorithm)
        spreads = shared.spreads[: members.effect_arrays.plain_start]
        self._tuning = Tuning(
            np.tile(spreads / math.sqrt(members.logs.size), (2, 1)),
            np.full(2, float(min(len(self._schedule.marginalised_axes), _LONGEST_WALK))),
            np.zeros((len(MEMBERS_RATES), 2), np.int64),
        )
        self._n_made, self._history = 0, list[Floats]()
        # Σ is factorised anew whenever an atom's differs from the last one's, if only by rounding.
        first = chain.atoms_at(chain.state.proposals.centres[:1])[0]
        shared.values[:] = first.values[0, : shared.values.size]
        begin_surrogates(chain, self._rng)
        fit_member_proposals(chain, self._problem.spreads, self._rng)
        super()._seat(point, saved)
        if saved is not None and saved.snapshot.members is not None:
            members.own[:] = random_effects.coordinates(saved.snapshot.members).T
            self._switch(MARGINALISED)
        chain.enter(settle, chain.reference)
        members.mode[0] = CENTRED
        if saved is not None:  # A trace keeps neither the surrogates nor the widths.
            self._refit()
            self._run(_WARMING_SWEEPS)

    def freeze(self) -> None:
        """End tuning, and settle how many sweeps make a draw."""
        if self._problem.n_sweeps is None:
            self._n_sweeps = choose_sweeps(self._history, self.chain, self._problem.microseconds)
        super().freeze()

    def statistics(self, snapshot: Snapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        tally = self._tuning.tally
        rates = [accepted / tried if tried else np.nan for tried, accepted in tally.tolist()]
        tally.fill(0)
        return super().statistics(snapshot) | dict(zip(MEMBERS_RATES, rates, strict=True))

    def _read(self) -> Snapshot:
        snapshot, members = self.chain.read(), self.chain.state.variation
        if not self._is_frozen:
            shared = self.chain.state.base.shared.coordinates
            self._history.append(np.append(shared, entropy(snapshot.labels)))
        own = moved_to(members.effect_arrays.links, snapshot.values, members.own.T)
        return replace(snapshot, members=own)

    def _run(self, n_sweeps: int) -> None:
        chain, every = self.chain, n_sweeps if self._shared is None else _SWEEPS_A_SHARED_MOVE
        for done in range(0, n_sweeps, every):
            rate = max(_FIRST_RATE / (1 + self._n_made / 20), _LEAST_RATE) * (not self._is_frozen)
            count = min(every, n_sweeps - done)
            given = self._schedule, self._tuning, self._room, rate
            chain.enter(run_members, chain.reference, count, *given)
            self._n_made += count
            if not self._is_frozen and self._n_made % _SWEEPS_A_HINT < count:
                self._add_hint()
            if self._shared is not None:
                self._switch(NON_CENTRED)
                self._shared.run(is_tuning=not self._is_frozen)
                chain.enter(settle, chain.reference)
                chain.state.variation.mode[0] = CENTRED

    def _add_hint(self) -> None:
        """Seek two groups among everyone, or in the clusters of one or two members."""
        labels, members = self.chain.state.labels, self.chain.state.variation
        chosen = labels if self._rng.random() < 0.4 else self._rng.choice(labels, 2)
        points = (members.own - members.population.shifts).T[np.isin(labels, chosen)]
        self._room.hints.add(points, self._rng)

    def _switch(self, mode: int) -> None:
        self.chain.enter(switch, self.chain.reference, mode)

    def _settle(self, n_sweeps: int) -> None:
        """At the start the members stay at the middle of their products, which costs least."""
        if self.chain.state.variation.mode[0] == CENTRED:
            self._run(n_sweeps)
        else:
            super()._settle(n_sweeps)

    def _refit(self) -> None:
        chain, members = self.chain, self.chain.state.variation
        self._switch(MARGINALISED)
        # A member who has found another mode of its likelihood gets a surrogate of that one.
        is_far = (members.noises**2).sum(axis=0) > 10 + 4 * len(members.own)
        members.surrogates.origins[:, is_far] = members.own[:, is_far]
        members.surrogates.slopes[:, is_far] = 0
        refit_surrogates(chain, chain.read().values, _REFIT_ROUNDS, self._rng)
        if self._shared is not None:
            self._shared.tilts = fit_tilts(chain)
        fit_member_proposals(chain, self._problem.spreads, self._rng)
        fit_shapes(chain, self._problem.spreads)
        members.mode[0] = CENTRED
