"""Leading a chain to its threshold, and scaling its walk. This is optimisation: it may cheat."""

import dataclasses
import math
from functools import partial

import numpy as np
from scipy.stats import entropy

from pymc_abc_partition._matching.metric import typical_cost
from pymc_abc_partition._sampler.batched import create_chain
from pymc_abc_partition._sampler.chain import Begin
from pymc_abc_partition._sampler.core import Sweep
from pymc_abc_partition._sampler.growth import extend, subsample, subsample_size
from pymc_abc_partition._sampler.settings import Settings, default_settings, default_sweep
from pymc_abc_partition._sampler.start import Simulate, Start, find_start
from pymc_abc_partition._sampler.target import Target
from pymc_abc_partition._sampler.walk import adapt_walk

_N_PROBES, _N_PAIRED_PROBES = 40, 200
_COOLING = 20  # blocks in which a descending chain's rate falls by a factor of e
_MOST_APPROACHES, _APPROACH_SWEEPS = 40, 10
_N_READINGS = 30  # of a subsample, from which the simplest is extended


class Tuner:
    """Starts a chain, leads it to the common threshold, and adapts its walk."""

    def __init__(
        self,
        target: Target,
        settings: Settings,
        rng: np.random.Generator,
        begin: Begin | None = None,
    ) -> None:
        self.settings, self.n_sweeps = settings, 0
        self._n_adaptations = self._n_descents = 0
        is_large = subsample_size(target) is not None
        own = partial(_grow, settings) if is_large else find_start
        self.chain = create_chain(target, rng, settings.spreads, begin or own)
        if begin is None:
            (self._settle if is_large else self._approach)()
        self.smallest_distance = self.chain.distance

    @property
    def has_arrived(self) -> bool:
        """Whether the chain is within the common threshold."""
        return self.chain.is_within(self.settings.epsilon)

    def tune(self, n_sweeps: int) -> None:
        """Run sweeps within the common threshold, or on the way there."""
        while n_sweeps and not self.has_arrived:
            self._descend()
            n_sweeps -= 1
        if n_sweeps:
            self._sweep(n_sweeps, self.settings.epsilon)

    def finish(self, patience: int | None = None) -> None:
        """Give a chain that has not arrived a last chance, of at most `patience` sweeps."""
        for _ in range(_COOLING * self.settings.block - self._n_descents)[:patience]:
            if not self.has_arrived:
                self._descend()

    def follow(self) -> float:
        """Run a sweep at the threshold that now gives the wanted reseeding rate; return it."""
        self._sweep(1, epsilon := self.threshold_for(self.settings.reseed_rate))
        return epsilon

    def threshold_for(self, rate: float) -> float:
        """Return the threshold that would now accept this share of reseedings.

        With counts it can be 0, and can leave 0.
        """
        chain, n = self.chain, len(self.chain.target.observed)
        n_probes = np.clip(n, _N_PROBES, _N_PAIRED_PROBES) if chain.target.is_paired else _N_PROBES
        totals = chain.probe(n_probes)
        totals = np.sort(totals[np.isfinite(totals)])
        if totals.size == 0:
            return chain.distance
        if not chain.target.is_paired:
            return chain.target.distance(totals[int(rate * totals.size)])
        # Half of the accepted reseedings lower the total. One pair's change is a small part of
        # the total, so it is amplified, or the threshold would take n sweeps to move.
        total = chain.state.matching.total[0]
        change = (totals[int(rate / 2 * totals.size)] - total) * max(n / 20, 1)
        return chain.target.distance(max(total + change, total / 2))

    def _sweep(self, n_sweeps: int, epsilon: float) -> None:
        self.chain.run(self.settings.sweep, n_sweeps, epsilon)
        self.n_sweeps += n_sweeps
        self._n_adaptations += 1
        adapt_walk(self.chain.state.walk, self.settings.spreads, self._n_adaptations)

    def _descend(self) -> None:
        # Always holding the chain to its own distance would freeze it before it finds the
        # large improvements, so it keeps room to move, which shrinks slowly.
        rate = self.settings.reseed_rate * math.exp(
            -self._n_descents / (_COOLING * self.settings.block)
        )
        self._sweep(1, max(self.settings.epsilon, self.threshold_for(rate)))
        self._n_descents += 1
        self.smallest_distance = min(self.smallest_distance, self.chain.distance)

    def _settle(self) -> None:
        """Fit a subsample's atoms to all the data, before new clusters can make up for them."""
        settings, opening = self.settings, self.chain.state.urn.opening
        self.settings = settings._replace(sweep=settings.sweep._replace(split_merge=0))
        saved, opening[:] = opening.copy(), 0
        for _ in range(2 * settings.block):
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
        walks = Sweep(0, int(chain.state.clusters.number[0]) * len(self.settings.spreads), 0, 0)
        for _ in range(_MOST_APPROACHES):
            before = chain.distance
            for _ in range(_APPROACH_SWEEPS):
                chain.run(walks, 1, 0.0, is_greedy=True)
                adapt_walk(chain.state.walk, self.settings.spreads, 1, rate=0.2)
            if not width / 50 < chain.distance < 0.8 * before:
                break


def _grow(
    settings: Settings, target: Target, simulate: Simulate, rng: np.random.Generator
) -> Start:
    """Fit a subsample, in the same way if it is large too, and extend it."""
    part = subsample(target, subsample_size(target) or 0, rng)
    if part.is_paired and subsample_size(part) is None:  # Clusters merge far better if matched.
        part = dataclasses.replace(part, is_paired=False)
        settings = settings._replace(
            reseed_rate=default_settings(part, settings.spreads).reseed_rate
        )
    tuner = Tuner(part, settings._replace(sweep=default_sweep(part)), rng)
    for _ in range(2 * settings.block):
        tuner.follow()
    readings = []
    for _ in range(_N_READINGS):
        thresholds = [tuner.follow() for _ in range(-(-settings.block // _N_READINGS))]
        readings.append(tuner.chain.read())
    # A chance split would be copied onto many observations, and then take long to heal.
    simplest = min(readings, key=lambda reading: entropy(np.bincount(reading.labels)))
    return extend(simplest, thresholds[-1], target, simulate, rng)
