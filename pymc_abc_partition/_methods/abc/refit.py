"""Fitting other data as an ABC run was fitted."""

from functools import partial
from typing import Any

from pymc_abc_partition._mcmc.mixture_step import Refit
from pymc_abc_partition._methods.abc.checks import is_loose, reseed_rates
from pymc_abc_partition._methods.abc.setup import LocalSetup
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._trace.mixture_trace import MixtureTrace

# Beyond these, the rate at which new seeds are accepted says little about epsilon.
_LEAST_RATE, _MOST_RATE = 0.02, 0.85


class _AimedStep(ABCPartitionStep):
    """Finds the epsilon at which new seeds are accepted at the rate `aim`."""

    def __init__(self, vars: Any = None, *, aim: float, **options: Any) -> None:
        self._aim = aim
        super().__init__(vars, **options)

    def _local_setup(self, make_target: TargetMaker, epsilon: float | None) -> LocalSetup:
        return LocalSetup(make_target, epsilon, self._sweeps, aim=self._aim)


def refit_like(trace: MixtureTrace) -> Refit:
    """Other data may not come within the same epsilon, so they get one that is as tight."""
    rate, epsilon = reseed_rates(trace)[0], float(trace.last("epsilon").min())
    options: dict[str, Any] = {"q": float(trace.setting("q")), "solver": trace.solver}
    options["sweeps"] = int(trace.last("sweeps")[0])
    each = trace.statistic("n_simulations").mean() * trace.n_sampled
    cost = f"by ABC, at about {each:,.0f} simulations a draw"
    tighter = partial(ABCPartitionStep, **options) if epsilon > 0 and is_loose(trace) else None
    if epsilon > 0 and _LEAST_RATE <= rate <= _MOST_RATE:
        return Refit(partial(_AimedStep, aim=rate, **options), cost, tighter)
    return Refit(partial(ABCPartitionStep, epsilon=epsilon, **options), cost, tighter)
