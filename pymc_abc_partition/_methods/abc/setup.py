"""The default method, draw by draw."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np
from pymc.stats.convergence import SamplerWarning

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._mcmc.overdispersion import Overdispersion
from pymc_abc_partition._methods.abc.chain import Begin, MatchedSnapshot
from pymc_abc_partition._methods.abc.forecast import announce
from pymc_abc_partition._methods.abc.overdispersion import measure_overdispersion
from pymc_abc_partition._methods.abc.settings import default_n_sweeps
from pymc_abc_partition._methods.abc.start import fit_start, restore
from pymc_abc_partition._methods.abc.state import MOVES
from pymc_abc_partition._methods.abc.statistics import declare, describe
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.descent import Descent
from pymc_abc_partition._methods.abc.threshold.pilot import PilotClock, choose_settings
from pymc_abc_partition._methods.abc.threshold.reseeding import default_aim
from pymc_abc_partition._methods.abc.tuner import Tuner

# A tuning draw has this many times fewer sweeps than a kept one.
_TUNING_DIVISOR = 6
# For this many stages of tuning the partition prior keeps its initial settings. A random
# strength would follow the surplus clusters of the start, and then keep them alive.
_HELD_STAGES = 2


class LocalSetup:
    """Fixes the threshold and the length of a draw. None stands for "auto".

    Attributes
    ----------
    patience, grace
        The most sweeps and seconds that a chain gets to reach the threshold, after tuning.
    """

    method = "abc"

    def __init__(
        self,
        make_target: TargetMaker,
        epsilon: float | None,
        sweeps: int | None,
        clock: PilotClock | None = None,
        aim: float | None = None,
    ) -> None:
        bound_mixture, target = make_target.bound_mixture, make_target()
        self.bound_mixture, self.make_target, self.must_arrive = (
            bound_mixture,
            make_target,
            epsilon is not None,
        )
        self.first_partitions, self.aim = target.prior.partitions, aim or default_aim(target)
        self.n_sweeps = sweeps or default_n_sweeps(target, bound_mixture.simulator.is_compiled)
        self.patience: int | None = None
        self.grace = math.inf
        if clock is None:  # Whoever brings a clock speaks for the run.
            announce(make_target, 1000 * (self.n_sweeps + self.n_tuning_sweeps), epsilon is None)
        self.settings, self.epsilon = choose_settings(target, epsilon, self.aim, clock)

    @property
    def tuning_cost(self) -> float:
        """How long a tuning draw takes, beside a kept one."""
        return self.n_tuning_sweeps / self.n_sweeps

    @property
    def n_tuning_sweeps(self) -> int:
        """The length of a tuning draw."""
        return -(-self.n_sweeps // _TUNING_DIVISOR)

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        rates = (f"{move}_acceptance_rate" for move in MOVES)
        return declare(
            len(self.bound_mixture.mixture.data), "sweeps", *rates, *Overdispersion._fields
        ) | {
            "paired": (np.bool_, []),
            "scale": (np.float64, [len(self.settings.spreads)]),
        }

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> "LocalSampler":
        """Begin a chain."""
        return LocalSampler(self, rng, point, saved)


class LocalSampler:
    """Tunes a chain, then freezes it and samples."""

    def __init__(
        self, setup: LocalSetup, rng: np.random.Generator, point: Point | None, saved: Saved | None
    ) -> None:
        begin: Begin | None = None
        if saved is not None:
            begin = partial(restore, saved.snapshot, saved.statistics["seed"].astype(np.int64))
        elif (labels := setup.bound_mixture.given_labels(point)) is not None:
            begin = partial(fit_start, labels)
        self._tuner = Tuner(setup.make_target(point), setup.settings, setup.aim, rng, begin)
        self._descent = Descent(self._tuner, setup.epsilon)
        self._setup, self._rng, self._aim, self._n_kept = setup, rng, setup.aim, 0
        self._overdispersion = Overdispersion()
        if saved is not None:
            self._aim = saved.statistics["reseed_aim"]
            self._tuner.chain.state.walk.scales[:] = saved.statistics["scale"]
            self._descent.restore(
                setup.bound_mixture.mixture.name, float(saved.statistics["epsilon"])
            )

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        tuner, bound_mixture = self._tuner, self._setup.bound_mixture
        prior = bound_mixture.prior(point)
        if self._descent.frozen is None and tuner.n_sweeps < _HELD_STAGES * tuner.settings.stage:
            prior = dataclasses.replace(prior, partitions=self._setup.first_partitions)
        tuner.chain.set_prior(prior)
        tuner.chain.set_outcomes(bound_mixture.outcomes.functions(point))

    def freeze(self) -> SamplerWarning | None:
        """End tuning. If the threshold is out of reach, raise or return a warning."""
        tuner, bound_mixture = self._tuner, self._setup.bound_mixture
        is_resumed = self._descent.frozen is not None
        if not is_resumed:
            self._descent.freeze(self._setup.patience, self._setup.grace)
        mixture = bound_mixture.mixture
        if mixture.random_effects is None and mixture.component.models is None:
            self._overdispersion = measure_overdispersion(tuner.chain)
        if is_resumed:
            return None
        if not tuner.chain.are_outcomes_possible:
            raise RuntimeError(
                f"tuning found no partition of {mixture.name!r} at which "
                f"{bound_mixture.outcomes.names} are possible; give one in initvals, or raise tune"
            )
        return self._descent.report(mixture.name, self._setup.must_arrive)

    def advance(self) -> MatchedSnapshot:
        """Make one draw."""
        tuner = self._tuner
        if self._descent.frozen is None:
            self._descent.tune(self._setup.n_tuning_sweeps)
        else:
            tuner.chain.run(tuner.settings.sweep, self._setup.n_sweeps, self._descent.frozen)
        return tuner.chain.read()

    def statistics(self, snapshot: MatchedSnapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        chain, epsilon = self._tuner.chain, self._descent.epsilon
        is_frozen = self._descent.frozen is not None
        # Measuring the fit takes 2 n simulations and two matchings, so draws share it.
        is_due = is_frozen and self._n_kept % (4 if self._setup.n_sweeps > 2 else 10) == 0
        self._n_kept += is_frozen
        statistics = describe(chain, snapshot, epsilon, is_due, self._rng)
        statistics["reached_epsilon"] = epsilon == self._setup.epsilon
        statistics["reseed_aim"] = self._aim
        if not is_frozen:  # PyMC holds the tuning draws in memory too, so theirs are kept small.
            statistics["cost"] = np.full(len(snapshot.seeds), np.nan, np.float32)
            statistics["seed"] = np.full(len(snapshot.seeds), -1, np.int8)
        statistics["scale"] = chain.state.walk.scales.copy()
        for move, (tried, accepted) in zip(MOVES, chain.state.tally.tolist(), strict=True):
            statistics[f"{move}_acceptance_rate"] = accepted / tried if tried else np.nan
        chain.state.tally[:] = 0
        statistics |= self._overdispersion._asdict()
        return statistics | {"paired": chain.target.is_paired, "sweeps": self._setup.n_sweeps}
