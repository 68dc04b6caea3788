"""Finding the threshold, by pilot runs."""

import dataclasses

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.walk import base_spreads
from pymc_abc_partition._methods.abc.growth import subsample
from pymc_abc_partition._methods.abc.settings import (
    Settings,
    default_settings,
    default_sweep,
    sweep_simulations,
)
from pymc_abc_partition._methods.abc.start import pool_from_base, pool_size
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._methods.abc.threshold.reseeding import N_PROBES
from pymc_abc_partition._methods.abc.tuner import Tuner
from pymc_abc_partition._model.outcome_graph import OutcomeFunctions
from pymc_abc_partition.distances._metric import LISTED, cost_matrix

_N_PILOTS = 2
_MOST_STAGES = 20
_MEASURED_STAGES = 4
_MOST_PAIRS = 1000  # A pair's cost does not depend on n, so more would tell nothing.
_LONE_QUANTILE = 0.02
_SHARE_OF_BUDGET = 0.2


def choose_settings(target: Target, epsilon: float | None, aim: float) -> tuple[Settings, float]:
    """Return the settings and the threshold, which pilot runs find if none is given.

    They depend on the model and the data alone, so runs with different seeds share a target.
    """
    target, rng = dataclasses.replace(target, outcomes=OutcomeFunctions()), np.random.default_rng(0)
    settings = default_settings(target, base_spreads(target.prior, rng))
    if target.has_budget:
        spare = _SHARE_OF_BUDGET * target.budget[0] - pool_size(target)
        affordable = spare / (sweep_simulations(target) + N_PROBES) / (2 + _MEASURED_STAGES + 2)
        settings = settings._replace(stage=int(np.clip(affordable, 2, settings.stage)))
    if epsilon is None:
        n_pilots = (
            1 if _SHARE_OF_BUDGET * target.budget[0] < pilot_simulations(target) else _N_PILOTS
        )
        # A pilot caught in a poor mode asks for too loose a threshold, which would go unnoticed.
        epsilon = min(_pilot(target, settings, aim, stream) for stream in rng.spawn(n_pilots))
    return settings, epsilon


def pilot_simulations(target: Target) -> float:
    """Return about how many simulations the pilots make, given no budget."""
    n, stage = len(target.observed), default_settings(target, np.empty(0)).stage
    share = min(_MOST_PAIRS / n, 1) if target.is_paired else 1
    return (
        _N_PILOTS
        * share
        * (pool_size(target) + (3 + _MEASURED_STAGES) * stage * sweep_simulations(target))
    )


def _pilot(target: Target, settings: Settings, aim: float, rng: np.random.Generator) -> float:
    """Follow the threshold until it and the number of clusters stop falling; take its median."""
    reserve = (1 - _SHARE_OF_BUDGET / 2) * target.budget[0]
    if target.is_paired and target.block != LISTED:
        target = subsample(target, _MOST_PAIRS, rng)
    tuner = Tuner(target, settings._replace(sweep=default_sweep(target)), aim, rng)
    if len(target.observed) == 1:  # Its noise and the threshold would chase each other to 0.
        points = pool_from_base(target, tuner.chain.simulate, rng)[1].points
        costs = cost_matrix(target.observed, points, target.block)
        return float(np.quantile(costs, _LONE_QUANTILE, method="lower"))
    n_clusters = tuner.chain.state.clusters.number

    def run(n_sweeps: int) -> Floats:
        history = [(tuner.follow(), n_clusters[0]) for _ in range(n_sweeps)]
        return np.quantile(history, 0.5, axis=0, method="lower")

    previous = run(settings.stage)
    for _ in range(_MOST_STAGES):
        latest = run(settings.stage)
        if (latest >= previous).all() or target.budget[0] < reserve:
            break
        previous = latest
    return float(run(_MEASURED_STAGES * settings.stage)[0])
