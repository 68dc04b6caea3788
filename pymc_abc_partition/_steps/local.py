"""The default method, draw by draw."""

from typing import Any

import numpy as np
from pymc.stats.convergence import SamplerWarning, WarningType

from pymc_abc_partition._sampler.host import Reading
from pymc_abc_partition._sampler.state import MOVES
from pymc_abc_partition._sampler.tuning import LARGE, SMALL, Tuner, choose_settings
from pymc_abc_partition._steps.abc_statistics import declare, describe
from pymc_abc_partition._steps.binding import Binding
from pymc_abc_partition._steps.mixture_step import Declarations

# A tuning draw has this many times fewer sweeps than a kept one.
_TUNING_DIVISOR = 6


class LocalPlan:
    """Fixes the threshold and the length of a draw. None stands for "auto"."""

    def __init__(self, binding: Binding, epsilon: float | None, q: float, sweeps: int | None):
        self.binding, self.q, self.must_arrive = binding, q, epsilon is not None
        target = binding.target(q)
        self.settings = choose_settings(target, epsilon)
        is_cheap = binding.simulator.is_compiled and target.size == target.block == 1
        by_size = 20 if target.size <= SMALL else 10 if target.size <= LARGE else 1
        self.n_sweeps = sweeps or (60 if is_cheap else by_size)

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        rates = (f"{move}_acceptance_rate" for move in MOVES)
        scale: Declarations = {"scale": (np.float64, [len(self.settings.spreads)])}
        return declare(len(self.binding.mixture.observed), *rates) | scale

    def start(self, rng: np.random.Generator) -> "LocalRun":
        """Begin a chain."""
        return LocalRun(self, rng)


class LocalRun:
    """Tunes a chain, then freezes it and samples."""

    def __init__(self, plan: LocalPlan, rng: np.random.Generator) -> None:
        self._tuner = Tuner(plan.binding.target(plan.q), plan.settings, rng)
        self._plan, self._n_sweeps, self._rng = plan, plan.n_sweeps, rng
        self._frozen_epsilon: float | None = None

    def freeze(self) -> SamplerWarning | None:
        """End tuning. If the threshold is out of reach, raise or return a warning."""
        tuner = self._tuner
        tuner.finish()
        self._frozen_epsilon = self._epsilon()
        if tuner.has_arrived:
            return None
        message = (
            f"A chain of {self._plan.binding.mixture.name!r} did not reach epsilon = "
            f"{tuner.settings.epsilon:.6g} while tuning; the smallest distance seen was "
            f"{tuner.smallest_distance:.6g}. "
        )
        if self._plan.must_arrive:
            raise RuntimeError(message + 'Use a larger epsilon or "auto", or raise tune.')
        message += (
            f"It goes on at {self._frozen_epsilon:.6g}, which is another target than the other "
            "chains': raise tune, or check that base and the simulator can produce the data."
        )
        return SamplerWarning(WarningType.CONVERGENCE, message, "warn")

    def advance(self) -> Reading:
        """Make one draw."""
        tuner = self._tuner
        if self._frozen_epsilon is None:
            tuner.tune(-(-self._n_sweeps // _TUNING_DIVISOR))
        else:
            tuner.chain.run(tuner.settings.sweep, self._n_sweeps, self._frozen_epsilon)
        return tuner.chain.read()

    def statistics(self, reading: Reading) -> dict[str, Any]:
        """Describe the draw just made."""
        chain, epsilon = self._tuner.chain, self._epsilon()
        statistics = describe(chain, reading, epsilon, self._frozen_epsilon is not None, self._rng)
        statistics["reached_epsilon"] = epsilon == self._tuner.settings.epsilon
        statistics["scale"] = chain.state.walk.scales.copy()
        for move, (tried, accepted) in zip(MOVES, chain.state.tally.tolist(), strict=True):
            statistics[f"{move}_acceptance_rate"] = accepted / tried if tried else np.nan
        chain.state.tally[:] = 0
        return statistics

    def _epsilon(self) -> float:
        tuner = self._tuner
        if self._frozen_epsilon is not None:
            return self._frozen_epsilon
        return tuner.settings.epsilon if tuner.has_arrived else tuner.chain.distance
