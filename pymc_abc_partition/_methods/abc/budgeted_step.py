"""Sharing out a budget of simulations or of time."""

import dataclasses
import math
import time
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._methods.abc.forecast import Listener, simulation_seconds
from pymc_abc_partition._methods.abc.settings import sweep_simulations
from pymc_abc_partition._methods.abc.setup import LocalSetup
from pymc_abc_partition._methods.abc.simulation import BudgetSpent
from pymc_abc_partition._methods.abc.start import pool_size
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.pilot import PilotClock, pilot_simulations
from pymc_abc_partition._progress import duration

TUNING_SHARE = 0.25
_LEAST_SWEEPS = 60  # of a chain, and of the pilot
_WORTH_SAYING = 5  # seconds


class Limits(NamedTuple):
    """What a run may spend, and on what."""

    simulations: Any  # None for any number
    deadline: float  # as from `time.time`
    chains: int
    n_turns: int  # how many of them run one after another
    draws: int
    tune: int


class BudgetedStep(ABCPartitionStep):
    """Fits the pilot and the draws to the limits. A chain ends when its simulations do.

    Attributes
    ----------
    affordable_tune
        How many tuning draws the budget of simulations allows.
    n_pilot_simulations
        How much of the first mixture's went before the chains.
    """

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        kept = options.keys() & {"vars", "model"}
        return super().__new__(cls, **{key: options[key] for key in kept})

    def __init__(self, limits: Limits, listener: Listener, **options: Any) -> None:
        if (total := limits.simulations) is not None:
            total = int(total) if isinstance(total, float) and total.is_integer() else total
            check_count("max_simulations", total)
            if (method := options.get("method", "local")) != "local":
                raise ValueError(
                    f"max_simulations does not go with method={method!r}; use max_trials"
                )
        self._limits, self._listener = limits._replace(simulations=total), listener
        self._shares: list[tuple[Ints, int]] = []  # each mixture's budget, and a chain's share
        self.affordable_tune, self.n_pilot_simulations = limits.tune, 0
        super().__init__(**options)
        del self._listener  # It would not survive pickling.

    @property
    def is_spent(self) -> bool:
        """Whether the latest chain ended for lack of simulations."""
        return any(budget[0] <= 0 for budget, _ in self._shares)

    @property
    def spent(self) -> tuple[float, int]:
        """The largest part of its share that the chain has spent, and the first mixture's count."""
        counts = [share - int(budget[0]) for budget, share in self._shares]
        parts = [1 - float(budget[0] / share) for budget, share in self._shares]
        return max(parts, default=0.0), counts[0] if counts else 0

    def step(self, point: dict[str, Any]) -> Any:
        """Make a draw. When the share runs out, PyMC ends the chain as it does at Ctrl-C."""
        try:
            return super().step(point)
        except BudgetSpent:
            if self._n_kept < 2:
                raise RuntimeError(
                    f"max_simulations={self._limits.simulations:,} ran out before a chain had made "
                    "its first draws; raise it, or use fewer chains"
                ) from None
            raise KeyboardInterrupt from None
        finally:
            self._n_kept += not self.tune

    def _local_setup(self, make_target: TargetMaker, epsilon: float | None) -> LocalSetup:
        limits, name, budget = (
            self._limits,
            make_target.bound_mixture.mixture.name,
            make_target.budget,
        )
        target = dataclasses.replace(make_target(), is_paired=False)
        start, sweep = pool_size(target), sweep_simulations(target)
        each = simulation_seconds(make_target)
        self._refuse_too_little(name, start, sweep, each, has_pilot=epsilon is None)
        if limits.simulations is not None:
            budget[0] = limits.simulations
        if epsilon is None:
            wait = each * pilot_simulations(make_target())
            is_free = limits.simulations is None and limits.deadline == math.inf
            note = f": about {duration(wait)}" if is_free and wait > _WORTH_SAYING else ""
            self._listener.begin(f"Finding epsilon for {name!r} by pilot runs{note}")
        clock = PilotClock(limits.deadline, self._listener.advance)
        setup = LocalSetup(make_target, epsilon, self._sweeps, clock)
        self._listener.end()
        seconds = max(limits.deadline - time.time(), 0) / limits.n_turns
        setup.grace = seconds * TUNING_SHARE
        share = math.inf if limits.simulations is None else int(budget[0]) // limits.chains
        n_sweeps = (min(share, seconds / each if each else math.inf) - start) / sweep
        if self._sweeps is None:
            wanted = np.ceil(n_sweeps * (1 - TUNING_SHARE) / limits.draws)
            setup.n_sweeps = int(np.clip(wanted, 1, setup.n_sweeps))
        if limits.simulations is not None:
            self.n_pilot_simulations += (limits.simulations - int(budget[0])) * (not self._shares)
            self._shares.append((budget, int(share)))
            setup.patience = int((share - start) / sweep * TUNING_SHARE)
            self.affordable_tune = min(
                self.affordable_tune, setup.patience // setup.n_tuning_sweeps
            )
        length = self.affordable_tune * setup.n_tuning_sweeps + limits.draws * setup.n_sweeps
        wait = each * (start + sweep * min(length, n_sweeps)) * limits.n_turns
        if wait > _WORTH_SAYING:
            self._listener.say(
                f"A simulation for {name!r} takes {1000 * each:.2g} ms, so the chains will need "
                f"about {duration(wait)}"
            )
        return setup

    def _refuse_too_little(
        self, name: str, start: int, sweep: float, each: float, has_pilot: bool
    ) -> None:
        limits, shortest = self._limits, start + _LEAST_SWEEPS * sweep
        least = shortest * max(5, 1.25 * limits.chains)
        if limits.simulations is not None and limits.simulations < least:
            raise ValueError(
                f"max_simulations={limits.simulations:,} is too few for {name!r}, where "
                f"one sweep takes about {sweep:,.0f}; give at least "
                f"{np.ceil(least / 1000):,.0f},000, or use fewer observations"
            )
        seconds = shortest * each * (has_pilot + limits.n_turns)
        if seconds > max(limits.deadline - time.time(), _WORTH_SAYING):
            raise ValueError(
                f"max_seconds is too short for {name!r}, where a simulation takes "
                f"{1000 * each:.2g} ms; give at least {1.5 * seconds:,.0f}, or use more cores or "
                "fewer observations"
            )

    def _begin_chain(self) -> None:
        super()._begin_chain()
        self._n_kept = 0
        for budget, share in self._shares:
            budget[0] = share
