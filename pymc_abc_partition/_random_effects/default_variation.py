"""When members vary, if the user does not say."""

import math

import numpy as np

from pymc_abc_partition._component.data import Data
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.parameter import Parameter
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._random_effects.priors import usually_varying
from pymc_abc_partition._random_effects.support import CannotVary, find_support
from pymc_abc_partition._random_effects.variation import Variation

_FEW_VALUES = 4


def default_variation(simulator: Simulator, data: Data, asks_for_abc: bool) -> Variation | None:
    """Return what `vary=None` stands for. None is the paper's model.

    Only an observation of many values can tell its own parameters from the simulator's noise. Real
    members then prove to differ, and without variation one population would be cut into many.
    """
    own = [item for item in simulator.base.own if item.name != MODEL]
    n_coordinates = sum(_count_coordinates(item, simulator) for item in own)
    n_values = math.inf if data.has_objects else np.median(data.designs.n_present)
    if asks_for_abc or n_values <= max(_FEW_VALUES, n_coordinates):
        return None
    names = [item.name for item in usually_varying(simulator) if _can_vary(item, simulator)]
    return Variation(names) if names else None


def _count_coordinates(parameter: Parameter, simulator: Simulator) -> int:
    shape = simulator.base.layout.shapes[parameter.name]
    adds_up = getattr(parameter.transform, "name", None) in ("simplex", "zerosum")
    return math.prod(shape) - (math.prod(shape[:-1]) if adds_up else 0)


def _can_vary(parameter: Parameter, simulator: Simulator) -> bool:
    try:
        find_support(parameter, simulator.base)
    except CannotVary:
        return False
    return True
