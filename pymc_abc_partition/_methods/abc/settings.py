"""The defaults that follow from a target's size alone. A clock would make traces unrepeatable."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.abc.core import AbcSweep
from pymc_abc_partition._methods.abc.matching.regions import depth_of
from pymc_abc_partition._methods.abc.target import Target

#: Simulations that make more numbers than these get less effort, so that a run ends in minutes.
SMALL, LARGE = 16, 256
_N_DEPTHS = 5
_MOST_SITES = 200  # Under an optimal matching each costs O(n) or more.


class Settings(NamedTuple):
    """What all the chains of a run share."""

    spreads: Floats  # of the base, by coordinate, and then of the shared parameters
    sweep: AbcSweep
    stage: int  # a number of sweeps: the unit of tuning's patience


def default_settings(target: Target, spreads: Floats) -> Settings:
    """Return the settings."""
    stage = 150 if target.size <= SMALL else 75 if target.size <= LARGE else 15
    return Settings(spreads, default_sweep(target), stage)


def default_sweep(target: Target) -> AbcSweep:
    """Return the mix of moves."""
    n, n_coordinates = len(target.observed), len(target.prior.is_discrete)
    singles, walks = n, min(3 * n_coordinates - 1, 2 * n_coordinates + 4)
    if target.size > LARGE:  # Simulations are all the cost, and an atom move needs many.
        singles, walks = 4 * n, n_coordinates + 2
    deepest = max(depth_of(n) - 1, 1)
    if target.is_paired:  # Regions much narrower than a pair's cost would seldom hold both.
        deepest = min(deepest, 2 + 2 * target.observed.shape[1])
    shallowest = max(min(2, deepest - 1), deepest + 1 - _N_DEPTHS)
    sites = min(-(-singles // 5), singles if target.is_paired else _MOST_SITES)
    if target.has_designs:  # An exchange simulates before it knows its slot.
        sites = singles
    return AbcSweep(
        site=sites,
        walk=walks,
        redraw=1,
        split_merge=4 if n > 1 and target.prior.is_normalised else 0,
        exchange=singles - sites,
        shallowest=shallowest,
        n_depths=deepest + 1 - shallowest,
        shared=len(target.prior.shared.coordinates),
    )


def sweep_simulations(target: Target) -> float:
    """Return about how many simulations a sweep makes, with a few clusters of unequal size."""
    sweep = default_sweep(target)
    return (
        sweep.site
        + sweep.exchange
        + len(target.observed) * (sweep.walk + sweep.split_merge / 3 + 4 * sweep.shared) / 4
    )


def default_n_sweeps(target: Target, is_compiled: bool) -> int:
    """Return how many sweeps make a draw."""
    n, is_scalar = len(target.observed), target.size == target.block == 1
    if target.size > SMALL:
        return 10 if target.size <= LARGE else 1
    if not is_compiled or not (is_scalar or target.is_paired):
        return 20
    return int(np.clip(100_000 // n, 10, 40))
