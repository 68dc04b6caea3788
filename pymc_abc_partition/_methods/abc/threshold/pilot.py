"""Finding the threshold, by pilot runs."""

import dataclasses
import math
import time
from collections.abc import Callable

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
_USUAL_STAGES = 3 + _MEASURED_STAGES
_LEAST_SWEEPS = 5  # of a stage that the clock cuts short


class PilotClock:
    """Holds the pilots to their share of the time to a `deadline`, and reports their progress."""

    def __init__(
        self, deadline: float = math.inf, report: Callable[[float], None] | None = None
    ) -> None:
        self._deadline, self._report = deadline, report
        self._start: float | None = None
        self._n_sweeps, self.expected_sweeps, self.spent = 0, 1, 0.0

    def tick(self) -> None:
        """Count a sweep, and update `spent`. Time runs from the first, which compiles."""
        now = time.time()
        self._start, self._n_sweeps = self._start or now, self._n_sweeps + 1
        allowed = _SHARE_OF_BUDGET * (self._deadline - self._start)
        self.spent = (now - self._start) / allowed if allowed > 0 else 1.0
        self.show(min(max(self._n_sweeps / self.expected_sweeps, self.spent), 0.95))

    def show(self, share: float) -> None:
        """Report that so much is done."""
        if self._report is not None:
            self._report(share)


def choose_settings(
    target: Target, epsilon: float | None, aim: float, clock: PilotClock | None = None
) -> tuple[Settings, float]:
    """Return the settings and the threshold, which pilot runs find if none is given.

    Unless time runs out, they depend on the model and the data alone, so runs with different
    seeds share a target.
    """
    target, rng = dataclasses.replace(target, outcomes=OutcomeFunctions()), np.random.default_rng(0)
    spreads = np.append(base_spreads(target.prior, rng), target.prior.shared.spreads)
    settings = default_settings(target, spreads)
    if target.has_budget:
        spare = _SHARE_OF_BUDGET * target.budget[0] - pool_size(target)
        affordable = spare / (sweep_simulations(target) + N_PROBES) / (2 + _MEASURED_STAGES + 2)
        settings = settings._replace(stage=int(np.clip(affordable, 2, settings.stage)))
    if epsilon is None:
        n_pilots = (
            1 if _SHARE_OF_BUDGET * target.budget[0] < pilot_simulations(target) else _N_PILOTS
        )
        clock, epsilon = clock or PilotClock(), math.inf
        clock.expected_sweeps = n_pilots * _USUAL_STAGES * settings.stage
        # A pilot caught in a poor mode asks for too loose a threshold, which would go unnoticed.
        for stream in rng.spawn(n_pilots):
            if clock.spent < 0.5:
                epsilon = min(epsilon, _pilot(target, settings, aim, stream, clock))
        clock.show(1)
    return settings, epsilon


def pilot_simulations(target: Target) -> float:
    """Return about how many simulations the pilots make, given no budget."""
    n, stage = len(target.observed), default_settings(target, np.empty(0)).stage
    share = min(_MOST_PAIRS / n, 1) if target.is_paired and not target.has_designs else 1
    return (
        _N_PILOTS * share * (pool_size(target) + _USUAL_STAGES * stage * sweep_simulations(target))
    )


def _pilot(
    target: Target, settings: Settings, aim: float, rng: np.random.Generator, clock: PilotClock
) -> float:
    """Follow the threshold until it and the number of clusters stop falling; take its median."""
    reserve = (1 - _SHARE_OF_BUDGET / 2) * target.budget[0]
    if target.is_paired and target.block != LISTED and not target.has_designs:
        target = subsample(target, _MOST_PAIRS, rng)
    tuner = Tuner(target, settings._replace(sweep=default_sweep(target)), aim, rng)
    if len(target.observed) == 1:  # Its noise and the threshold would chase each other to 0.
        points = pool_from_base(target, tuner.chain.simulate, rng)[1].points
        costs = cost_matrix(target.observed, points, target.block)
        return float(np.quantile(costs, _LONE_QUANTILE, method="lower"))
    n_clusters = tuner.chain.state.clusters.number

    def run(n_sweeps: int, until: float) -> Floats:
        history: list[tuple[float, int]] = []
        while len(history) < n_sweeps and (clock.spent < until or len(history) < _LEAST_SWEEPS):
            history.append((tuner.follow(), n_clusters[0]))
            clock.tick()
        return np.quantile(history, 0.5, axis=0, method="lower")

    halfway = (1 + clock.spent) / 2
    previous = run(settings.stage, halfway)
    for _ in range(_MOST_STAGES):
        latest = run(settings.stage, halfway)
        if (latest >= previous).all() or target.budget[0] < reserve or clock.spent >= halfway:
            break
        previous = latest
    return float(run(_MEASURED_STAGES * settings.stage, 1)[0])
