"""New observations, lined up with the data of a trace."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._data.observed import read_objects, read_observed
from pymc_abc_partition._data.tables import as_pandas
from pymc_abc_partition._trace.fitted import Fitted


def read_new(new: Any, fitted: Fitted) -> Any:
    """Return the new observations in the data's form, with columns in its order."""
    if fitted.mixture.data.has_objects:
        return read_objects(new, "new")
    observed = fitted.trace.observed
    shape, new = observed.shape[1:], as_pandas(new, "new")
    if isinstance(new, pd.DataFrame) and len(shape) == 1:
        known, given = list(observed.get_index(observed.dims[1])), list(new.columns)
        if set(known) == set(given):
            new = new[known]
        elif all(isinstance(name, str) for name in (*known, *given)):
            raise ValueError(f"new has the columns {given}, but the data had {known}; use those")
    array = read_observed([new] if np.isscalar(new) else new, "new")
    if array.shape[1:] != shape and not array[0].size == math.prod(shape) == 1:
        raise ValueError(
            f"new must have shape {('m', *shape)} for m observations like the data's, got "
            f"{array.shape}; put a single observation in a list"
        )
    array = array.reshape(len(array), *shape)
    for row, observation in enumerate(array):
        fitted.mixture.data.distance._check(observation, f"row {row} of new")
    return array
