"""The paper's methods, draw by draw."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._methods.abc.batched_chain import create_chain
from pymc_abc_partition._methods.abc.chain import MatchedSnapshot
from pymc_abc_partition._methods.abc.paper.entropic import SOLVERS, Entropic
from pymc_abc_partition._methods.abc.paper.trials import Trials, run_trials
from pymc_abc_partition._methods.abc.start import find_start, fit_start
from pymc_abc_partition._methods.abc.statistics import declare, describe
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.adaptive import (
    SETTLING,
    AdaptiveThreshold,
    create_schedule,
)
from pymc_abc_partition._methods.abc.threshold.reseeding import default_aim


@dataclass(frozen=True)
class PaperSetup:
    """It `continues` the urn from the present state, or else is rejection sampling."""

    method = "paper"

    make_target: TargetMaker
    continues: bool
    threshold: float | AdaptiveThreshold
    solver: str
    max_trials: int

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        return declare(len(self.make_target.bound_mixture.mixture.data), "n_trials")

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> "PaperSampler":
        """Begin a chain."""
        return PaperSampler(self, rng, point)


class PaperSampler:
    """Each draw is the first accepted of up to `max_trials` whole data sets."""

    def __init__(self, setup: PaperSetup, rng: np.random.Generator, point: Point | None) -> None:
        target, labels = (
            setup.make_target(point),
            setup.make_target.bound_mixture.given_labels(point),
        )
        begin = find_start if labels is None else partial(fit_start, labels)
        scales = np.ones(len(target.prior.is_discrete))
        self._chain = create_chain(target, rng, scales, begin, is_whole=True)
        self._setup, self._rng, self._is_frozen, self._n_trials = setup, rng, False, 0
        self._schedule = create_schedule(setup.threshold)
        self._entropic, judge = None, 0
        found, points = np.zeros(3), self._chain.state.proposal.change.points
        if setup.solver in SOLVERS:
            self._entropic = entropic = Entropic(
                target.observed, target.q, target.block, setup.solver
            )
            self._judge = lambda: found[:1].fill(entropic.total(points))
            judge = id(self._judge)
        self._trials = Trials(setup.continues, target.q, setup.max_trials, judge, found)

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""
        self._chain.set_prior(self._setup.make_target.bound_mixture.prior(point))

    def freeze(self) -> None:
        """End tuning."""
        self._is_frozen, threshold = True, self._setup.threshold
        if isinstance(threshold, AdaptiveThreshold) and threshold.adapt == "tuning":
            if not np.isfinite(self._schedule.ends).all():
                raise RuntimeError(
                    "tuning found no finite threshold, as it made no trials or nearly all failed; "
                    "raise tune, or give epsilon a number"
                )
            self._schedule.phase[0] = SETTLING

    def advance(self) -> MatchedSnapshot:
        """Make one draw."""
        chain, trials = self._chain, self._trials
        self._n_trials = chain.enter(run_trials, chain.reference, trials, self._schedule)
        if self._n_trials == 0:
            raise RuntimeError(
                f"none of max_trials = {trials.most} synthetic data sets came within epsilon = "
                f"{trials.found[1]:.6g}; the smallest distance seen was {trials.found[2]:.6g}. "
                'Raise epsilon or max_trials, or use method="local", which reaches much lower'
            )
        points = chain.state.proposal.change.points
        return chain.read(None if self._entropic is None else self._entropic.permutation(points))

    def statistics(self, snapshot: MatchedSnapshot) -> dict[str, Any]:
        """Describe the draw just made."""
        distance, epsilon, _ = self._trials.found.tolist()
        statistics = describe(self._chain, snapshot, epsilon, self._is_frozen, self._rng)
        aim = default_aim(self._chain.target)
        return statistics | {"reseed_aim": aim, "distance": distance, "n_trials": self._n_trials}
