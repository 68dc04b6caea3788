"""Starting a chain, and scaling its walk. This is optimisation: it may cheat."""

import dataclasses
from functools import partial

import numpy as np
from scipy.stats import entropy

from pymc_abc_partition._mcmc.walk import adapt_walk
from pymc_abc_partition._methods.abc.batched_chain import create_chain
from pymc_abc_partition._methods.abc.chain import Begin
from pymc_abc_partition._methods.abc.core import AbcSweep
from pymc_abc_partition._methods.abc.growth import extend, subsample, subsample_size
from pymc_abc_partition._methods.abc.settings import Settings, default_sweep
from pymc_abc_partition._methods.abc.start import Simulate, Start, find_start
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._methods.abc.threshold.reseeding import default_aim, threshold_for
from pymc_abc_partition.distances._metric import typical_cost

_MOST_APPROACHES, _APPROACH_SWEEPS = 40, 10
_N_SNAPSHOTS = 30  # of a subsample, from which the simplest is extended


class Tuner:
    """Starts a chain, and adapts its walk."""

    def __init__(
        self,
        target: Target,
        settings: Settings,
        aim: float,
        rng: np.random.Generator,
        begin: Begin | None = None,
    ) -> None:
        self.settings, self.aim = settings, aim
        self.n_sweeps = self._n_adaptations = 0
        is_large = subsample_size(target) is not None
        own = partial(_grow, settings, aim) if is_large else find_start
        if target.prior.shared.values.size:  # Chains that agree should not have begun alike.
            drawn = target.prior.draw_shared(rng, 5)
            middle = np.abs(drawn - np.median(drawn, axis=0)).sum(axis=1).argmin()
            target = dataclasses.replace(target, prior=target.prior.given(drawn[middle]))
        self.chain = create_chain(target, rng, settings.spreads, begin or own)
        if begin is None:
            (self._settle if is_large else self._approach)()

    def follow(self) -> float:
        """Run a sweep at the threshold that now gives the reseeding rate `aim`; return it."""
        self.sweep(1, epsilon := threshold_for(self.chain, self.aim))
        return epsilon

    def sweep(self, n_sweeps: int, epsilon: float) -> None:
        """Run sweeps, and adapt the walk."""
        self.chain.run(self.settings.sweep, n_sweeps, epsilon)
        self.n_sweeps += n_sweeps
        self._n_adaptations += 1
        adapt_walk(self.chain.state.walk, self.settings.spreads, self._n_adaptations)

    def _settle(self) -> None:
        """Fit a subsample's atoms to all the data, before new clusters can make up for them."""
        settings, opening = self.settings, self.chain.state.urn.opening
        self.settings = settings._replace(sweep=settings.sweep._replace(split_merge=0))
        saved, opening[:] = opening.copy(), 0
        for _ in range(2 * settings.stage):
            self.follow()
        self.settings, opening[:] = settings, saved

    def _approach(self) -> None:
        """Under a vague base the pool misses the data, so walk the atoms there, labels fixed.

        Otherwise all would join whichever cluster came close first, and never part again.
        """
        chain, target = self.chain, self.chain.target
        width = typical_cost(target.observed, target.block)
        if chain.distance <= width / 2:
            return
        walks = AbcSweep(0, int(chain.state.clusters.number[0]) * len(self.settings.spreads), 0, 0)
        for _ in range(_MOST_APPROACHES):
            before = chain.distance
            for _ in range(_APPROACH_SWEEPS):
                chain.run(walks, 1, 0.0, is_greedy=True)
                adapt_walk(chain.state.walk, self.settings.spreads, 1, rate=0.2)
            if not width / 50 < chain.distance < 0.8 * before:
                break


def _grow(
    settings: Settings, aim: float, target: Target, simulate: Simulate, rng: np.random.Generator
) -> Start:
    """Fit a subsample, in the same way if it is large too, and extend it."""
    part = subsample(target, subsample_size(target) or 0, rng)
    if part.is_paired and subsample_size(part) is None:  # Clusters merge far better if matched.
        part = dataclasses.replace(part, is_paired=False)
        aim = default_aim(part)
    tuner = Tuner(part, settings._replace(sweep=default_sweep(part)), aim, rng)
    for _ in range(2 * settings.stage):
        tuner.follow()
    snapshots = []
    for _ in range(_N_SNAPSHOTS):
        thresholds = [tuner.follow() for _ in range(-(-settings.stage // _N_SNAPSHOTS))]
        snapshots.append(tuner.chain.read())
    # A chance split would be copied onto many observations, and then take long to heal.
    simplest = min(snapshots, key=lambda snapshot: entropy(np.bincount(snapshot.labels)))
    return extend(simplest, thresholds[-1], target, simulate, rng)
