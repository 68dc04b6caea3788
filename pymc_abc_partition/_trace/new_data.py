"""New observations, lined up with the data of a trace."""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._data.names import line_up_table
from pymc_abc_partition._data.observed import read_objects, read_observed
from pymc_abc_partition._data.tables import as_pandas
from pymc_abc_partition._trace.fitted import Fitted


def line_up_new(new: Any, fitted: Fitted) -> Any:
    """Return the container with its observations first, and its columns in the data's order."""
    if fitted.mixture.data.has_objects and isinstance(new, list | tuple):
        return new
    return line_up_table(as_pandas(new, "new"), fitted.mixture.kernel.simulator.axes, "new")


def read_new(new: Any, fitted: Fitted) -> Any:
    """Return the new observations in the data's form."""
    new, data = line_up_new(new, fitted), fitted.mixture.data
    if data.has_objects:
        return read_objects(new, "new")
    array = read_observed([new] if np.isscalar(new) else new, "new")
    if array.shape[1:] != data.shape and not array[0].size == math.prod(data.shape) == 1:
        raise ValueError(
            f"new must have shape {('m', *data.shape)} for m observations like the data's, got "
            f"{array.shape}; put a single observation in a list"
        )
    array = array.reshape(len(array), *data.shape)
    for row, observation in enumerate(array):
        data.distance._check(observation, f"row {row} of new")
    return array
