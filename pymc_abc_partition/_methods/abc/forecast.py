"""Saying early how long a run will take."""

import logging
from typing import Protocol

from pymc_abc_partition._methods.abc.settings import sweep_simulations
from pymc_abc_partition._methods.abc.target import TargetMaker
from pymc_abc_partition._methods.abc.threshold.pilot import pilot_simulations
from pymc_abc_partition._progress import duration

_log = logging.getLogger("pymc")
_WORTH_SAYING = 120  # seconds


class Listener(Protocol):
    """Shows a run's progress."""

    def say(self, text: str) -> None:
        """Log a line."""

    def begin(self, title: str) -> None:
        """Start a stage."""

    def advance(self, share: float) -> None:
        """Show how much of the stage is done."""

    def end(self) -> None:
        """End the stage."""


def simulation_seconds(make_target: TargetMaker) -> float:
    """Return about how long a chain waits for a simulation."""
    remote = make_target.remote
    return make_target.bound_mixture.simulator.seconds() / (remote.n_workers if remote else 1)


def announce(make_target: TargetMaker, n_sweeps: float, has_pilot: bool) -> None:
    """Log the time that the simulator needs for chains of `n_sweeps`, if it is long."""
    name, target = make_target.bound_mixture.mixture.name, make_target()
    pilot, chain = has_pilot * pilot_simulations(target), n_sweeps * sweep_simulations(target)
    if (pilot + chain) * (each := simulation_seconds(make_target)) > _WORTH_SAYING:
        _log.info(
            "A simulation for %r takes %.2g ms. Expect %sabout %s for each chain of 1,000 tuning "
            "and 1,000 kept draws; pap.sample(max_seconds=...) sets a budget, and "
            "pm.sample(step=pap.LearnedStep()) needs only 100,000 simulations in all",
            name,
            1000 * each,
            f"about {duration(pilot * each)} to find epsilon, then " if has_pilot else "",
            duration(chain * each),
        )
