"""Finding the threshold.

It is the one at which a new seed for a slot, cluster unchanged, would be accepted at a set rate.
That rate has no units, and unlike the rate of all site moves it does not fall with the number of
clusters, which would loosen the threshold when groups are many and far apart.
"""

import dataclasses

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._matching.metric import LISTED, cost_matrix
from pymc_abc_partition._sampler.growth import subsample
from pymc_abc_partition._sampler.settings import (
    Settings,
    default_settings,
    default_sweep,
    sweep_simulations,
)
from pymc_abc_partition._sampler.start import pool_from_base, pool_size
from pymc_abc_partition._sampler.target import Target
from pymc_abc_partition._sampler.tuning import Tuner
from pymc_abc_partition._sampler.walk import base_spreads

_N_PILOTS = 2
_MOST_BLOCKS = 20
_MEASURED_BLOCKS = 4
_MOST_PAIRS = 1000  # A pair's cost does not depend on n, so more would tell nothing.
_LONE_QUANTILE = 0.02
_SHARE_OF_RATION = 0.2


def choose_settings(target: Target, epsilon: float | None, rate: float | None = None) -> Settings:
    """Return the settings, with a threshold from pilot runs if none is given.

    They depend on the model and the data alone, so runs with different seeds share a target.
    """
    target, rng = dataclasses.replace(target, terms=None), np.random.default_rng(0)
    settings = default_settings(target, base_spreads(target.prior, rng))
    settings = settings._replace(reseed_rate=rate or settings.reseed_rate)
    if target.is_rationed:
        spare = _SHARE_OF_RATION * target.ration[0] - pool_size(target)
        affordable = spare / (sweep_simulations(target) + 40) / (2 + _MEASURED_BLOCKS + 2)
        settings = settings._replace(block=int(np.clip(affordable, 2, settings.block)))
    if epsilon is None:
        n_pilots = (
            1 if _SHARE_OF_RATION * target.ration[0] < pilot_simulations(target) else _N_PILOTS
        )
        # A pilot caught in a poor mode asks for too loose a threshold, which would go unnoticed.
        epsilon = min(_pilot(target, settings, stream) for stream in rng.spawn(n_pilots))
    return settings._replace(epsilon=epsilon)


def pilot_simulations(target: Target) -> float:
    """Return about how many simulations the pilots make, given no budget."""
    n, block = len(target.observed), default_settings(target, np.empty(0)).block
    share = min(_MOST_PAIRS / n, 1) if target.is_paired else 1
    return (
        _N_PILOTS
        * share
        * (pool_size(target) + (3 + _MEASURED_BLOCKS) * block * sweep_simulations(target))
    )


def _pilot(target: Target, settings: Settings, rng: np.random.Generator) -> float:
    """Follow the threshold until it and the number of clusters stop falling; take its median."""
    reserve = (1 - _SHARE_OF_RATION / 2) * target.ration[0]
    if target.is_paired and target.block != LISTED:
        target = subsample(target, _MOST_PAIRS, rng)
    tuner = Tuner(target, settings._replace(sweep=default_sweep(target)), rng)
    if len(target.observed) == 1:  # Its noise and the threshold would chase each other to 0.
        points = pool_from_base(target, tuner.chain.simulate, rng)[1].points
        costs = cost_matrix(target.observed, points, target.block)
        return float(np.quantile(costs, _LONE_QUANTILE, method="lower"))
    n_clusters = tuner.chain.state.clusters.number

    def run(n_sweeps: int) -> Floats:
        history = [(tuner.follow(), n_clusters[0]) for _ in range(n_sweeps)]
        return np.quantile(history, 0.5, axis=0, method="lower")

    previous = run(settings.block)
    for _ in range(_MOST_BLOCKS):
        latest = run(settings.block)
        if (latest >= previous).all() or target.ration[0] < reserve:
            break
        previous = latest
    return float(run(_MEASURED_BLOCKS * settings.block)[0])
