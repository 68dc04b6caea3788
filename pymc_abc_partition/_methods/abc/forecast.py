"""Saying early how long a run will take."""

import logging

from pymc_abc_partition._methods.abc.settings import sweep_simulations
from pymc_abc_partition._methods.abc.target import Target
from pymc_abc_partition._methods.abc.threshold.pilot import pilot_simulations

_log = logging.getLogger("pymc")
_WORTH_SAYING = 120  # seconds


def announce(name: str, target: Target, each: float, n_sweeps: float, has_pilot: bool) -> None:
    """Log the time that the simulator needs, at `each` seconds a call and `n_sweeps` a chain."""
    pilot, chain = has_pilot * pilot_simulations(target), n_sweeps * sweep_simulations(target)
    if target.has_budget:
        total = int(target.budget[0])
        if total * each > _WORTH_SAYING:
            _log.info("The budget of %r will last about %s", name, _duration(total * each))
    elif (pilot + chain) * each > _WORTH_SAYING:
        _log.info(
            "A simulation for %r takes %.2g ms. Expect %sabout %s for each chain of 1,000 tuning "
            "and 1,000 kept draws; pap.sample(max_simulations=...) sets a budget",
            name,
            1000 * each,
            f"about {_duration(pilot * each)} to find epsilon, then " if has_pilot else "",
            _duration(chain * each),
        )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"
