"""The default method, draw by draw."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
from pymc.stats.convergence import SamplerWarning, WarningType

from pymc_abc_partition._model.context import Point
from pymc_abc_partition._sampler.chain import Begin
from pymc_abc_partition._sampler.host import Reading
from pymc_abc_partition._sampler.pilot import choose_settings
from pymc_abc_partition._sampler.settings import default_n_sweeps
from pymc_abc_partition._sampler.start import fit_start, restore
from pymc_abc_partition._sampler.state import MOVES
from pymc_abc_partition._sampler.tuning import Tuner
from pymc_abc_partition._steps.abc_statistics import declare, describe
from pymc_abc_partition._steps.binding import Binding
from pymc_abc_partition._steps.forecast import announce
from pymc_abc_partition._steps.mixture_step import Declarations, Saved

# A tuning draw has this many times fewer sweeps than a kept one.
_TUNING_DIVISOR = 6
# For this many blocks of tuning the partition prior keeps its initial settings. A random
# strength would follow the surplus clusters of the start, and then keep them alive.
_HELD_BLOCKS = 2


class LocalPlan:
    """Fixes the threshold and the length of a draw. None stands for "auto"."""

    def __init__(
        self, binding: Binding, epsilon: float | None, q: float, is_paired: bool, sweeps: int | None
    ) -> None:
        self.binding, self.q, self.must_arrive = binding, q, epsilon is not None
        self.is_paired, target = is_paired, binding.target(q, is_paired)
        self.first_partitions = target.prior.partitions
        self.n_sweeps = sweeps or default_n_sweeps(target, binding.simulator.is_compiled)
        self.patience: int | None = None
        each = binding.simulator.seconds() / (binding.remote.n_workers if binding.remote else 1)
        length = 1000 * (self.n_sweeps + self.n_tuning_sweeps)
        announce(binding.mixture.name, target, each, length, has_pilot=epsilon is None)
        self.settings = choose_settings(target, epsilon)

    @property
    def n_tuning_sweeps(self) -> int:
        """The length of a tuning draw."""
        return -(-self.n_sweeps // _TUNING_DIVISOR)

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        rates = (f"{move}_acceptance_rate" for move in MOVES)
        return declare(len(self.binding.mixture.observed), "sweeps", *rates) | {
            "paired": (np.bool_, []),
            "scale": (np.float64, [len(self.settings.spreads)]),
        }

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> "LocalRun":
        """Begin a chain."""
        return LocalRun(self, rng, point, saved)


class LocalRun:
    """Tunes a chain, then freezes it and samples."""

    def __init__(
        self, plan: LocalPlan, rng: np.random.Generator, point: Point | None, saved: Saved | None
    ) -> None:
        begin: Begin | None = None
        if saved is not None:
            begin = partial(restore, saved.reading)
        elif (labels := plan.binding.given_labels(point)) is not None:
            begin = partial(fit_start, labels)
        target = plan.binding.target(plan.q, plan.is_paired, point)
        self._tuner = Tuner(target, plan.settings, rng, begin)
        self._plan, self._n_sweeps, self._rng = plan, plan.n_sweeps, rng
        self._n_kept = 0
        self._frozen_epsilon = None if saved is None else saved.epsilon
        if saved is not None:
            self._take_up(saved)

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        tuner, binding = self._tuner, self._plan.binding
        prior = binding.prior(point)
        if self._frozen_epsilon is None and tuner.n_sweeps < _HELD_BLOCKS * tuner.settings.block:
            prior = dataclasses.replace(prior, partitions=self._plan.first_partitions)
        tuner.chain.set_prior(prior)
        tuner.chain.set_terms(binding.terms(point))

    def freeze(self) -> SamplerWarning | None:
        """End tuning. If the threshold is out of reach, raise or return a warning."""
        tuner, binding = self._tuner, self._plan.binding
        if self._frozen_epsilon is not None:
            return None
        tuner.finish(self._plan.patience)
        self._frozen_epsilon = self._epsilon()
        if not np.isfinite(tuner.chain.state.outcome.current[0]):
            raise RuntimeError(
                f"tuning found no partition of {binding.mixture.name!r} at which "
                f"{binding.dependents.names} are possible; give one in initvals, or raise tune"
            )
        if tuner.has_arrived:
            return None
        message = (
            f"A chain of {binding.mixture.name!r} did not reach epsilon = "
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
            tuner.tune(self._plan.n_tuning_sweeps)
        else:
            tuner.chain.run(tuner.settings.sweep, self._n_sweeps, self._frozen_epsilon)
        return tuner.chain.read()

    def statistics(self, reading: Reading) -> dict[str, Any]:
        """Describe the draw just made."""
        chain, epsilon = self._tuner.chain, self._epsilon()
        is_frozen = self._frozen_epsilon is not None
        # Measuring the fit takes 2 n simulations and two matchings, so draws share it.
        is_due = is_frozen and self._n_kept % (4 if self._n_sweeps > 2 else 10) == 0
        self._n_kept += is_frozen
        statistics = describe(chain, reading, epsilon, is_due, self._rng)
        statistics["reached_epsilon"] = epsilon == self._tuner.settings.epsilon
        if not is_frozen:  # PyMC holds the tuning draws in memory too, so theirs are kept small.
            statistics["cost"] = np.full(len(reading.seeds), np.nan, np.float16)
            statistics["seed"] = np.full(len(reading.seeds), -1, np.int8)
        statistics["scale"] = chain.state.walk.scales.copy()
        for move, (tried, accepted) in zip(MOVES, chain.state.tally.tolist(), strict=True):
            statistics[f"{move}_acceptance_rate"] = accepted / tried if tried else np.nan
        chain.state.tally[:] = 0
        return statistics | {"paired": self._plan.is_paired, "sweeps": self._n_sweeps}

    def _take_up(self, saved: Saved) -> None:
        chain = self._tuner.chain
        chain.state.walk.scales[:] = saved.scales
        if not chain.is_within(saved.epsilon * (1 + 1e-6)):
            raise ValueError(
                f"the last draw of {self._plan.binding.mixture.name!r} is now at distance "
                f"{chain.distance:.6g}, beyond its epsilon = {saved.epsilon:.6g}, so the simulator "
                "has changed; pass the model that was sampled"
            )

    def _epsilon(self) -> float:
        tuner = self._tuner
        if self._frozen_epsilon is not None:
            return self._frozen_epsilon
        return tuner.settings.epsilon if tuner.has_arrived else tuner.chain.distance
