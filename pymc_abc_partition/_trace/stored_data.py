"""The observations that a trace keeps, with the names that the user gave them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.names import is_text
from pymc_abc_partition._trace.formats import COVARIATE, QUANTITY, ROW_OWNERS, unpack_text
from pymc_abc_partition._trace.mixture_trace import MixtureTrace


@dataclass(frozen=True)
class StoredData:
    """An array of observations, or a list if they differ in length.

    Attributes
    ----------
    columns
        The names along an observation's last axis, or that of its only quantity; or none.
    covariates
        Those that are one number for each observation.
    has_trials
        Whether the lengths differ, or a covariate has a value for each row.
    by_row
        The covariates that are one number for each row, split by observation.
    """

    values: Any
    index: pd.Index
    columns: list[str]
    covariates: dict[str, Floats]
    has_trials: bool
    by_row: dict[str, list[Floats]]

    @property
    def is_ragged(self) -> bool:
        """Whether the lengths differ."""
        return isinstance(self.values, list)


def read_data(trace: MixtureTrace) -> StoredData:
    """Return the data of the observations that the trace still has."""
    observed, dim = trace.observed, trace.labels.dims[-1]
    values: Any = observed.values
    if (owners := trace.get("constant_data", ROW_OWNERS)) is not None:
        values = _split(trace, values, owners.values)
    names, quantity = observed.get_index(observed.dims[-1]), trace.get("constant_data", QUANTITY)
    columns = list(names) if observed.ndim > 1 and is_text(names) else []
    covariates = {
        key.removeprefix(COVARIATE): trace.require("constant_data", key)
        for key in trace.suffixes("constant_data")
        if key.startswith(COVARIATE)
    }
    by_row = (item.dims[:2] == observed.dims[:2] for item in covariates.values() if item.ndim > 1)
    columns_by_row = {
        name: list(item.values) if owners is None else _split(trace, item.values, owners.values)
        for name, item in covariates.items()
        if item.dims == observed.dims[: 2 if owners is None else 1] and item.dims != (dim,)
    }
    return StoredData(
        values,
        trace.labels.get_index(dim),
        columns or ([] if quantity is None else [unpack_text(quantity.values)]),
        {name: item.values for name, item in covariates.items() if item.dims == (dim,)},
        owners is not None or any(by_row),
        columns_by_row,
    )


def _split(trace: MixtureTrace, rows: Floats, owners: Floats) -> list[Floats]:
    parts = np.split(rows, np.flatnonzero(np.diff(owners)) + 1)
    return [parts[row] for row in trace.by_row(np.arange(len(parts)), 0)]
