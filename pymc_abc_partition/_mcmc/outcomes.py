"""The outcomes, as compiled moves use them."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.clusters import renumber
from pymc_abc_partition._numba.callback import Callback, call, check_interrupt
from pymc_abc_partition._numba.decorators import compiled


class OutcomeState(NamedTuple):
    """The two parts of their log density; see `OutcomeGraph`."""

    has_rows: bool
    by_row: Callback
    has_joint: bool
    joint: Callback
    current: Floats  # the joint part's value
    labels: Ints  # by observation: those at which `log_joint` evaluates it
    names: Ints  # room, by label


@compiled
def log_joint(outcomes: OutcomeState, values: Floats, rng: np.random.Generator) -> float:
    """Return the joint part at `outcomes.labels`, given the atoms' values by label."""
    labels, inputs = outcomes.labels, outcomes.joint.inputs
    renumber(labels, outcomes.names, inputs)
    for observation, label in enumerate(labels):
        for column in range(values.shape[1]):
            inputs[(column + 1) * labels.size + observation] = values[label, column]
    check_interrupt()
    call(outcomes.joint, rng)
    density = outcomes.joint.outputs[0]
    return -math.inf if np.isnan(density) else density
