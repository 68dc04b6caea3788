"""The defaults that follow from a target's size alone. A clock would make traces unrepeatable."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._matching.regions import depth_of
from pymc_abc_partition._sampler.core import Sweep
from pymc_abc_partition._sampler.target import Target

#: Simulations that make more numbers than these get less effort, so that a run ends in minutes.
SMALL, LARGE = 16, 256
_N_DEPTHS = 5
_MOST_SITES = 200  # Under an exact matching each costs O(n) or more.


class Settings(NamedTuple):
    """What all the chains of a run share."""

    epsilon: float
    spreads: Floats  # of the base, by coordinate
    sweep: Sweep
    reseed_rate: float
    block: int  # of sweeps: the unit of tuning's patience


def default_settings(target: Target, spreads: Floats) -> Settings:
    """Return the settings, but for the threshold."""
    block = 150 if target.size <= SMALL else 75 if target.size <= LARGE else 15
    rate = default_reseed_rate(target.observed.shape[1], target.size, target.is_paired)
    return Settings(math.inf, spreads, default_sweep(target), rate, block)


def default_sweep(target: Target) -> Sweep:
    """Return the mix of moves."""
    n, n_coordinates = len(target.observed), len(target.prior.is_discrete)
    singles, walks = n, min(3 * n_coordinates - 1, 2 * n_coordinates + 4)
    if target.size > LARGE:  # Simulations are all the cost, and an atom move needs many.
        singles, walks = 4 * n, n_coordinates + 2
    deepest = max(depth_of(n) - 1, 1)
    if target.is_paired:  # Regions much narrower than a pair's cost would seldom hold both.
        deepest = min(deepest, 2 + 2 * target.observed.shape[1])
    shallowest = max(min(2, deepest - 1), deepest + 1 - _N_DEPTHS)
    return Sweep(
        site=(sites := min(-(-singles // 5), singles if target.is_paired else _MOST_SITES)),
        walk=walks,
        redraw=1,
        split_merge=4 if n > 1 and target.prior.is_normalised else 0,
        exchange=singles - sites,
        shallowest=shallowest,
        n_depths=deepest + 1 - shallowest,
    )


def sweep_simulations(target: Target) -> float:
    """Return about how many simulations a sweep makes, with a few clusters of unequal size."""
    sweep = default_sweep(target)
    return (
        sweep.site
        + sweep.exchange
        + len(target.observed) * (sweep.walk + sweep.split_merge / 3) / 4
    )


def default_reseed_rate(dimension: int, size: int, is_paired: bool) -> float:
    """Return the rate to aim at: lower in more dimensions, where a given rate blurs more.

    But at a low rate surplus clusters take thousands of sweeps to go, which large simulations
    cannot afford.
    """
    if is_paired:
        return float(np.clip(0.4 / dimension, 0.08, 0.25))
    return float(np.clip(0.55 * math.sqrt(2 / dimension), 0.25 if size <= LARGE else 0.5, 0.55))


def default_n_sweeps(target: Target, is_compiled: bool) -> int:
    """Return how many sweeps make a draw."""
    n, is_scalar = len(target.observed), target.size == target.block == 1
    if target.size > SMALL:
        return 10 if target.size <= LARGE else 1
    if not is_compiled or not (is_scalar or target.is_paired):
        return 20
    return int(np.clip(100_000 // n, 10, 40))
