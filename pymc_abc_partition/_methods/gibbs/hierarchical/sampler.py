"""One chain of a mixture whose members vary."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.mixture_step import Saved
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.fitting import fit_shapes
from pymc_abc_partition._methods.gibbs.hierarchical import moves
from pymc_abc_partition._methods.gibbs.hierarchical.gaussian_surrogates import (
    begin_surrogates,
    fit_member_proposals,
    fit_tilts,
    refit_surrogates,
)
from pymc_abc_partition._methods.gibbs.hierarchical.population import (
    ByMember,
    restore_population,
    walk_population,
)
from pymc_abc_partition._methods.gibbs.hierarchical.reshape import Reshaping, reshape
from pymc_abc_partition._methods.gibbs.hierarchical.state import CENTRED, MARGINALISED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.sampler import SWEEPS_A_SHARED_MOVE, GibbsSampler
from pymc_abc_partition._methods.gibbs.sweep import Sweep
from pymc_abc_partition._random_effects.links import moved_to

OWN_RATE = "own_acceptance_rate"
#: With more members, not every sweep is non-centred: that evaluates each likelihood about 20 times.
_ALWAYS_CARRIED = 600
#: The cheap moves run so many times in a sweep, once tuning is over.
_ROUNDS = 3
#: The most steps of a walk of the population's parameters, whose number grows as a square.
_LONGEST_WALK = 160
_FIRST_RATE, _LEAST_RATE, _REFIT_ROUNDS, _WARMING_SWEEPS = 0.5, 0.03, 4, 30


class HierarchicalSampler(GibbsSampler):
    """Between sweeps the members are centred, and the table is up to date."""

    def _seat(self, point: Point | None, saved: Saved | None) -> None:
        chain, random_effects = self.chain, self.chain.target.random_effects
        assert random_effects is not None
        members, n = chain.state.variation, len(chain.state.labels)
        self._random_effects, self._n_sweeps, self._tally = random_effects, 0, np.zeros(2, np.int64)
        self._centres, self._surrogate_logs = (
            np.zeros((2 * n + 2, members.own.shape[1])),
            np.zeros(n),
        )
        spreads = chain.state.base.shared.spreads[: members.known.size]
        self._widths, self._block = np.tile(spreads / math.sqrt(n), (2, 1)), float(len(spreads))
        self._room, usual = ByMember.create(*members.own.shape), self._algorithm
        self._light = usual._replace(
            labels=1, slices=-(-usual.slices // 2), split_merge=4, exchange=0
        )
        self._free = Sweep(1, 1, self._light.slices, usual.split_merge // 2, usual.exchange)
        self._reshaping, self._n_reshapes = _plan_reshaping(chain), int(np.clip(4000 // n, 6, 40))
        # Σ is factorised anew whenever an atom's differs from the last one's, if only by rounding.
        values = chain.state.base.shared.values
        values[:] = chain.atoms_at(chain.state.proposals.centres[:1])[0].values[0, : values.size]
        begin_surrogates(chain, self._rng)
        fit_member_proposals(chain, self._problem.spreads, self._rng)
        super()._seat(point, saved)
        if saved is not None and saved.snapshot.members is not None:
            members.own[:] = random_effects.coordinates(saved.snapshot.members)
            self._enter(moves.read_noises, self._surrogate_logs)
        self._enter(moves.follow_noises, self._surrogate_logs)
        self._switch(CENTRED)
        if saved is not None:  # A trace keeps neither the surrogates nor the widths.
            self._refit()
            self._run(_WARMING_SWEEPS)

    def statistics(self, snapshot: Snapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        rate, self._tally[:] = self._tally[1] / max(self._tally[0], 1), 0
        return super().statistics(snapshot) | {OWN_RATE: rate}

    def _read(self) -> Snapshot:
        snapshot, members = self.chain.read(), self.chain.state.variation
        return replace(
            snapshot, members=moved_to(members.effect_arrays.links, snapshot.values, members.own)
        )

    def _run(self, n_sweeps: int) -> None:
        every = -(-len(self._surrogate_logs) // _ALWAYS_CARRIED)
        is_whole = self.chain.state.variation.is_whole
        for _ in range(n_sweeps):
            self._n_sweeps += 1
            self._update_members()
            if self._n_sweeps % every:
                self._centre(self._free if is_whole else self._light)
                continue
            self._sweep_non_centred(self._n_sweeps // every)
            self._centre(self._free if is_whole else None)
            for _ in range(_ROUNDS if self._is_frozen and self._reshaping else 1):
                self._update_members()
                self._propose_population()
                self._propose_shapes()
                self._centre(self._free if is_whole else None)

    def _update_members(self) -> None:
        self._enter(moves.settle)
        self._enter(moves.update_own, self._tally)
        self._walk(min(2 * self._widths.shape[1], _LONGEST_WALK), is_centred=True)

    def _centre(self, sweep: Sweep | None) -> None:
        """A centred sweep evaluates no likelihood if all that a cluster gives it varies."""
        self._switch(CENTRED)
        if sweep is not None:
            self.chain.run(sweep, 1)
        if self._reshaping is not None:
            self._enter(reshape, self._reshaping, self._n_reshapes)

    def _sweep_non_centred(self, turn: int) -> None:
        self._switch(NON_CENTRED)
        self.chain.run(self._light, 1)
        if self._shared is not None and turn % SWEEPS_A_SHARED_MOVE == 0:
            self._shared.run(is_tuning=not self._is_frozen)
        self._enter(moves.settle)
        self._propose_population()
        self._propose_population()

    def _propose_population(self) -> None:
        if not self._widths.size:
            return
        self._enter(moves.read_noises, self._surrogate_logs)
        n_steps = min(max(round(self._block), 1), _LONGEST_WALK)
        is_accepted = self._propose(lambda: self._walk(n_steps, is_centred=False))
        if not self._is_frozen:
            longer = self._block * (1.06 if is_accepted else 0.94)
            self._block = float(np.clip(longer, 1, 3 * self._widths.shape[1]))

    def _propose_shapes(self) -> None:
        """Centred members whose data say little hold the clusters' shape; marginalised ones do not.

        The blocks are short, since each move in one lowers its chance.
        """
        if self._reshaping is None:
            return
        state, n_tries = self.chain.state, self._n_reshapes // 4
        *counts, atoms = state.clusters
        partition = [state.labels, *counts, *atoms]
        for _ in range(2):
            self._switch(MARGINALISED)
            self._propose(lambda: self._enter(reshape, self._reshaping, n_tries), partition)

    def _propose(self, move: Callable[[], None], changed: Sequence[Any] = ()) -> bool:
        """Make a reversible move under the surrogates, and accept it by what they leave out.

        `changed` has the arrays that it writes, beside the shared coordinates. The noises must be
        up to date. The table is left stale.
        """
        chain, state = self.chain, self.chain.state
        members = state.variation
        arrays = [members.own, members.logs, *changed]
        old, shared = [array.copy() for array in arrays], state.base.shared.coordinates.copy()
        before = (members.logs - self._surrogate_logs).sum()
        move()
        self._enter(moves.follow_noises, self._surrogate_logs)
        if (members.logs - self._surrogate_logs).sum() > before - self._rng.standard_exponential():
            return True
        for array, values in zip(arrays, old, strict=True):
            array[:] = values
        chain.enter(restore_population, chain.reference, shared)
        return False

    def _walk(self, n_steps: int, is_centred: bool) -> None:
        rate = 0.0 if self._is_frozen else max(_FIRST_RATE / (1 + self._n_sweeps / 20), _LEAST_RATE)
        if self._widths.size:
            widths = self._widths[int(is_centred)]
            self._enter(walk_population, self._room, n_steps, is_centred, widths, rate)

    def _switch(self, mode: int) -> None:
        """The own parameters and their likelihoods must be up to date."""
        state = self.chain.state
        self._enter(moves.read_noises, self._surrogate_logs)
        # The normal density of a member's own parameters, averaged over the base, is about this.
        usual = -np.log(self._random_effects.scales).sum() - len(self._random_effects.scales) / 2
        state.variation.constants[:] = state.proposals.log_marginals - self._surrogate_logs - usual
        state.variation.mode[0] = mode
        self.chain.refresh()

    def _settle(self, n_sweeps: int) -> None:
        """At the start the members stay at the middle of their products, which costs least."""
        if self.chain.state.variation.mode[0] == CENTRED:
            self._run(n_sweeps)
        else:
            super()._settle(n_sweeps)

    def _refit(self) -> None:
        chain, state = self.chain, self.chain.state
        self._enter(moves.settle)
        self._enter(moves.read_noises, self._surrogate_logs)
        members = state.variation
        # A member who has found another mode of its likelihood gets a surrogate of that one.
        is_far = (members.noises**2).sum(axis=1) > 10 + 4 * members.own.shape[1]
        members.surrogates.origins[is_far], members.surrogates.slopes[is_far] = (
            members.own[is_far],
            0,
        )
        refit_surrogates(chain, chain.read().values, _REFIT_ROUNDS, self._rng)
        if self._shared is not None:
            self._shared.tilts = fit_tilts(chain)
        fit_member_proposals(chain, self._problem.spreads, self._rng)
        fit_shapes(chain, self._problem.spreads)
        self._switch(CENTRED)

    def _enter(self, function: Any, *arguments: Any) -> None:
        self.chain.enter(moves.read_centres, self.chain.reference, self._centres)
        self.chain.enter(function, self.chain.reference, self._centres, *arguments)


def _plan_reshaping(chain: GibbsChain) -> Reshaping | None:
    """Return None unless all of an atom varies, and nothing else; and some of Σ is unknown."""
    state, random_effects = chain.state, chain.target.random_effects
    assert random_effects is not None
    names, effect_arrays = random_effects.layout.names(Scope.CLUSTER), random_effects.effect_arrays
    is_free = (effect_arrays.spread_columns >= 0).any() or effect_arrays.vine_start >= 0
    is_plain = state.variation.is_whole and state.is_normalised and not state.outcomes.has_joint
    if not (is_free and is_plain and set(names) == random_effects.axes.keys()):
        return None
    order = np.concatenate(
        [np.arange(len(effect_arrays.links))[random_effects.axes[name]] for name in names]
    )
    return Reshaping.create(np.argsort(order), state.base.shared.coordinates.size)
