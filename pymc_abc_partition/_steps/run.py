"""One chain of one mixture, draw by draw, with the statistics that go into the trace."""

from typing import Any

import numpy as np
from pymc.stats.convergence import SamplerWarning, WarningType

from pymc_abc_partition._sampler.chain import Reading
from pymc_abc_partition._sampler.fit import Fit, measure_fit
from pymc_abc_partition._sampler.state import MOVES
from pymc_abc_partition._sampler.target import Target
from pymc_abc_partition._sampler.tuning import Settings, Tuner

# A tuning draw has this many times fewer sweeps than a kept one.
_TUNING_DIVISOR = 6


def declare_statistics(target: Target) -> dict[str, tuple[type, list[int]]]:
    """Return the type and shape of each statistic, named without the mixture's prefix."""
    scalars = ("epsilon", "q", "distance", "n_simulations", "n_failed_simulations", *Fit._fields)
    rates = (f"{move}_acceptance_rate" for move in MOVES)
    return {name: (np.float64, []) for name in (*scalars, *rates)} | {
        "reached_epsilon": (np.bool_, []),
        "cost": (np.float64, [len(target.observed)]),
        "seed": (np.int64, [len(target.observed)]),
        "scale": (np.float64, [len(target.is_discrete)]),
    }


class Run:
    """Tunes a chain, then freezes it and samples."""

    def __init__(
        self, target: Target, settings: Settings, n_sweeps: int, rng: np.random.Generator
    ) -> None:
        self._tuner = Tuner(target, settings, rng)
        self._n_sweeps, self._rng = n_sweeps, rng
        self._frozen_epsilon: float | None = None

    @property
    def is_tuning(self) -> bool:
        """Whether `freeze` has yet to be called."""
        return self._frozen_epsilon is None

    def freeze(self, name: str, must_arrive: bool) -> SamplerWarning | None:
        """End tuning. If the threshold is out of reach, raise or return a warning."""
        tuner = self._tuner
        tuner.finish()
        self._frozen_epsilon = self._epsilon()
        if tuner.has_arrived:
            return None
        message = (
            f"A chain of {name!r} did not reach epsilon = {tuner.settings.epsilon:.6g} while "
            f"tuning; the smallest distance seen was {tuner.smallest_distance:.6g}. "
        )
        if must_arrive:
            raise RuntimeError(message + 'Use a larger epsilon or "auto", or raise tune.')
        message += (
            f"It goes on at {self._frozen_epsilon:.6g}, which is another target than the other "
            "chains': raise tune, or check that base and the simulator can produce the data."
        )
        return SamplerWarning(WarningType.CONVERGENCE, message, "warn")

    def draw(self) -> tuple[Reading, dict[str, Any]]:
        """Advance by one draw."""
        chain, settings = self._tuner.chain, self._tuner.settings
        if self._frozen_epsilon is None:
            self._tuner.tune(-(-self._n_sweeps // _TUNING_DIVISOR))
            epsilon = self._epsilon()
        else:
            epsilon = self._frozen_epsilon
            chain.run(settings.sweep, self._n_sweeps, epsilon)
        reading, counts, tally = chain.read(), chain.state.kernel.counts, chain.state.tally
        if self.is_tuning:
            fit = Fit(np.full(len(reading.labels), np.nan))
        else:
            fit = measure_fit(chain, reading, epsilon, self._rng)
        statistics = fit._asdict() | {
            "epsilon": epsilon,
            "q": chain.target.q,
            "reached_epsilon": epsilon == settings.epsilon,
            "distance": chain.distance,
            "n_simulations": counts[0] / len(reading.labels),
            "n_failed_simulations": counts[1] / len(reading.labels),
            "seed": reading.seeds,
            "scale": chain.state.walk.scales.copy(),
        }
        for move, (tried, accepted) in zip(MOVES, tally.tolist(), strict=True):
            statistics[f"{move}_acceptance_rate"] = accepted / tried if tried else np.nan
        counts[:], tally[:] = 0, 0
        return reading, statistics

    def _epsilon(self) -> float:
        tuner = self._tuner
        return tuner.settings.epsilon if tuner.has_arrived else tuner.chain.distance
