"""The density that a simulator brings, as a distribution class or a ready-made one may."""

from typing import Any

from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.distribution import DistributionSimulator
from pymc_abc_partition._component.switch import Switch


def own_logp(simulator: AtomFunction, data: Data) -> Any:
    """Return a function like the user's `logp`, or None. Of several models, each must bring one."""
    function = simulator.function
    if data.has_objects:
        return None
    if isinstance(function, Switch):
        logps = {name: own_logp(member, data) for name, member in function.members.items()}
        if any(logp is None for logp in logps.values()):
            return None
        return Switch({name: Density(logp, simulator.base, data) for name, logp in logps.items()})
    if not isinstance(function, DistributionSimulator):
        return getattr(function, "_logp", None)
    if simulator.size > 1 and not data.is_complete:  # PyMC cannot integrate part of one out.
        return None
    return function.density(data.shape)
