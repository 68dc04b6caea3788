"""Finding the threshold and the walk's scales. This is optimisation: it need not be reversible.

The threshold is the one at which a new seed for a slot, cluster unchanged, would be accepted
at a set rate. That rate has no units, and unlike the rate of all site moves it
does not fall with the number of clusters, which would loosen the threshold when groups are
many and far apart.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._sampler.chain import Begin, Chain
from pymc_abc_partition._sampler.core import Sweep
from pymc_abc_partition._sampler.start import find_start
from pymc_abc_partition._sampler.target import Target
from pymc_abc_partition._sampler.walk import adapt_walk, base_spreads

#: Simulations that make more numbers than these get less effort, so that a run ends in minutes.
SMALL, LARGE = 16, 256
_N_PROBES, _N_PAIRED_PROBES = 40, 200
_N_PILOTS = 2
_MOST_BLOCKS = 20
_MEASURED_BLOCKS = 4
_COOLING = 20  # blocks in which a descending chain's rate falls by a factor of e


class Settings(NamedTuple):
    """What all the chains of a run share."""

    epsilon: float
    spreads: Floats  # of the base, by coordinate
    sweep: Sweep
    reseed_rate: float
    block: int  # of sweeps: the unit of tuning's patience


def default_reseed_rate(dimension: int, size: int, is_paired: bool) -> float:
    """Return the rate to aim at: lower in more dimensions, where a given rate blurs more.

    But at a low rate surplus clusters take thousands of sweeps to go, which large simulations
    cannot afford.
    """
    if is_paired:
        return max(0.2 / dimension, 0.05)
    return float(np.clip(0.55 * math.sqrt(2 / dimension), 0.25 if size <= LARGE else 0.5, 0.55))


def choose_settings(target: Target, epsilon: float | None, rate: float | None = None) -> Settings:
    """Return the settings, with a threshold from pilot runs if none is given.

    They depend on the model and the data alone, so runs with different seeds share a target.
    """
    target = dataclasses.replace(target, terms=None)
    n, rng = len(target.observed), np.random.default_rng(0)
    sweep = Sweep(
        site=n,
        walk=4 + 2 * len(target.prior.is_discrete),
        redraw=1,
        split_merge=3 if n > 1 and target.prior.is_normalised else 0,
    )
    if target.size > LARGE:  # Simulations are all the cost, and an atom move needs many.
        sweep = sweep._replace(site=4 * n, walk=sweep.walk // 2)
    block = 150 if target.size <= SMALL else 75 if target.size <= LARGE else 15
    rate = rate or default_reseed_rate(target.observed.shape[1], target.size, target.is_paired)
    settings = Settings(math.inf, base_spreads(target.prior, rng), sweep, rate, block)
    if epsilon is None:
        # A pilot caught in a poor mode asks for too loose a threshold, which would go unnoticed.
        epsilon = min(_pilot(target, settings, stream) for stream in rng.spawn(_N_PILOTS))
    return settings._replace(epsilon=epsilon)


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
        self.chain = Chain(target, rng, settings.spreads, begin or find_start)
        self.smallest_distance = self.chain.distance
        self._n_adaptations = 0
        self._n_descents = 0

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
            self.sweep(n_sweeps, self.settings.epsilon)

    def finish(self) -> None:
        """Give a chain that has not arrived a last, bounded chance."""
        while not self.has_arrived and self._n_descents < _COOLING * self.settings.block:
            self._descend()

    def threshold_for(self, rate: float) -> float:
        """Return the threshold that would now accept this share of reseedings.

        It is a distance that occurred, so with counts it can be 0, and can leave 0.
        """
        chain, n = self.chain, len(self.chain.target.observed)
        totals = chain.probe(_N_PAIRED_PROBES if chain.target.is_paired else _N_PROBES)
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

    def sweep(self, n_sweeps: int, epsilon: float) -> None:
        """Run sweeps, then adapt the walk."""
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
        self.sweep(1, max(self.settings.epsilon, self.threshold_for(rate)))
        self._n_descents += 1
        self.smallest_distance = min(self.smallest_distance, self.chain.distance)


def _pilot(target: Target, settings: Settings, rng: np.random.Generator) -> float:
    """Follow the threshold until it and the number of clusters stop falling; take its median."""
    tuner = Tuner(target, settings, rng)
    n_clusters = tuner.chain.state.clusters.number

    def run(n_sweeps: int) -> Floats:
        history = np.empty((n_sweeps, 2))
        for row in history:
            row[:] = tuner.threshold_for(settings.reseed_rate), n_clusters[0]
            tuner.sweep(1, row[0])
        return np.quantile(history, 0.5, axis=0, method="lower")

    previous = run(settings.block)
    for _ in range(_MOST_BLOCKS):
        latest = run(settings.block)
        if (latest >= previous).all():
            break
        previous = latest
    return float(run(_MEASURED_BLOCKS * settings.block)[0])
