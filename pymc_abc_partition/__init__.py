"""Cluster what you can simulate but not evaluate, with PyMC.

The names in `__all__` are the public interface. All that starts with `_` is private.
"""

from pymc.step_methods import STEP_METHODS as _STEP_METHODS

from pymc_abc_partition import distances
from pymc_abc_partition._model.mixture import PitmanYorMixture
from pymc_abc_partition._steps.abc_partition import ABCPartitionStep

__all__ = ["ABCPartitionStep", "PitmanYorMixture", "distances"]
__version__ = "0.1.0"

# First in the list, because PyMC gives a variable to the first of equally competent steps.
_STEP_METHODS.insert(0, ABCPartitionStep)
