"""New observations, lined up with the data of a trace."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._data.designs import ANY_LENGTH, Observations
from pymc_abc_partition._data.groups import is_groupby
from pymc_abc_partition._data.labelled_observations import (
    Names,
    read_labelled_arrays,
    read_labelled_objects,
)
from pymc_abc_partition._data.names import line_up_table, order_rows, show
from pymc_abc_partition._data.tables import as_pandas
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._trace.partitions import index_of


def read_new(new: Any, covariates: Any, fitted: Fitted) -> tuple[Observations, pd.Index | None]:
    """Return the new observations in the data's form, and their names."""
    data, axes = fitted.mixture.data, fitted.mixture.component.simulator.axes
    if covariates is not None and not data.designs.covariates:
        raise TypeError(f"the mixture {fitted.trace.name!r} has no covariates; leave them out")
    if not (is_groupby(new) or (data.has_objects and isinstance(new, list | tuple))):
        new = line_up_table(as_pandas(new, "new"), axes, "new")
    if data.has_objects:
        observations, names = read_labelled_objects(new, covariates, "new", data.designs)
    else:
        new = [new] if np.isscalar(new) else new
        observations, names = read_labelled_arrays(
            new, covariates, data.designs.allow_missing, "new", data.designs
        )
        observations = _in_shape(_with_columns(observations, names, axes), data.shape)
        for row, observation in enumerate(observations.values):
            data.distance._check(observation, f"row {row} of new")
    return observations, names.own[0].index if is_groupby(new) else index_of(new)


def _with_columns(observations: Observations, names: Names, axes: list[Any]) -> Observations:
    """Put the columns of long tables in the data's order."""
    if not len(names.own) == len(axes) + 1 == 3 or not names.columns:
        return observations
    given, wanted = names.own[2].index, axes[1].index
    if len(given) != len(wanted) or (given.dtype.kind == "i") != (wanted.dtype.kind == "i"):
        return observations
    if set(given) != set(wanted):
        raise ValueError(f"new has the columns {show(given)}, but the data had {show(wanted)}")
    (values, designs), order = observations, order_rows(given, wanted, "new")
    values = [item[:, order] for item in values]
    if designs.gaps is not None:
        designs = dataclasses.replace(designs, gaps=designs.gaps[:, order])
    return Observations(values if observations.is_ragged else np.array(values), designs)


def _in_shape(observations: Observations, shape: tuple[int, ...]) -> Observations:
    (values, designs), found = observations, observations.designs.shape
    if found == shape:
        return observations
    if observations.is_ragged or not math.prod(found) == math.prod(shape) == 1:
        wanted = ("m", *("any length" if length == ANY_LENGTH else length for length in shape))
        got = "unequal lengths, or other columns" if observations.is_ragged else values.shape
        raise ValueError(
            f"new must have shape {wanted} for m observations like the data's, got {got}; put a "
            "single observation in a list"
        )
    designs = dataclasses.replace(designs, shape=shape)
    return Observations(values.reshape(len(values), *shape), designs)
