"""Sharing out a budget of simulations."""

import dataclasses
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._methods.abc.plan import LocalPlan
from pymc_abc_partition._methods.abc.settings import sweep_simulations
from pymc_abc_partition._methods.abc.simulation import BudgetSpent
from pymc_abc_partition._methods.abc.start import pool_size
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.abc.target import TargetMaker

_TUNING_SHARE = 0.25
_LEAST_SWEEPS = 60  # of a chain, and of the pilot


class BudgetedStep(ABCPartitionStep):
    """Makes at most `total` simulations in `chains` chains, each of which ends when its share does.

    Attributes
    ----------
    affordable_tune
        How many tuning draws the budget allows.
    """

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        return super().__new__(cls, **{key: options[key] for key in options.keys() & {"model"}})

    def __init__(self, total: Any, chains: int, draws: int, **options: Any) -> None:
        total = int(total) if isinstance(total, float) and total.is_integer() else total
        check_count("max_simulations", total)
        if (method := options.get("method", "local")) != "local":
            raise ValueError(f"max_simulations does not go with method={method!r}; use max_trials")
        self._total, self._chains, self._draws = total, chains, draws
        self._shares: list[tuple[Ints, int]] = []  # each mixture's budget, and a chain's share
        self.affordable_tune = total
        super().__init__(**options)

    @property
    def is_spent(self) -> bool:
        """Whether the latest chain ended for lack of simulations."""
        return any(budget[0] <= 0 for budget, _ in self._shares)

    def step(self, point: dict[str, Any]) -> Any:
        """Make a draw. When the share runs out, PyMC ends the chain as it does at Ctrl-C."""
        try:
            return super().step(point)
        except BudgetSpent:
            if self._n_kept < 2:
                raise RuntimeError(
                    f"max_simulations={self._total:,} ran out before a chain had made its first "
                    "draws; raise it, or use fewer chains"
                ) from None
            raise KeyboardInterrupt from None
        finally:
            self._n_kept += not self.tune

    def _local_plan(self, make_target: TargetMaker, epsilon: float | None) -> LocalPlan:
        binding, budget = make_target.binding, make_target.budget
        target = dataclasses.replace(make_target(), is_paired=False)
        start, sweep = pool_size(target), sweep_simulations(target)
        least = (start + _LEAST_SWEEPS * sweep) * max(5, 1.25 * self._chains)
        if self._total < least:
            raise ValueError(
                f"max_simulations={self._total:,} is too few for {binding.mixture.name!r}, where "
                f"one sweep takes about {sweep:,.0f}; give at least "
                f"{np.ceil(least / 1000):,.0f},000, or use fewer observations"
            )
        budget[0] = self._total
        plan = super()._local_plan(make_target, epsilon)
        self._shares.append((budget, share := int(budget[0]) // self._chains))
        n_sweeps = (share - start) / sweep
        if self._sweeps is None:
            wanted = np.ceil(n_sweeps * (1 - _TUNING_SHARE) / self._draws)
            plan.n_sweeps = int(np.clip(wanted, 1, plan.n_sweeps))
        tune = int(n_sweeps * _TUNING_SHARE / plan.n_tuning_sweeps)
        self.affordable_tune = min(self.affordable_tune, tune)
        plan.patience = int(n_sweeps * _TUNING_SHARE)
        return plan

    def _begin_chain(self) -> None:
        super()._begin_chain()
        self._n_kept = 0
        for budget, share in self._shares:
            budget[0] = share
