"""Reading the observations."""

from typing import Any

import numpy as np
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Floats

_ROWS_SHOWN = 10


def read_observed(observed: Any) -> Floats:
    """Return a copy of the data as finite floats, one observation along the first axis."""
    if isinstance(observed, Variable):
        raise TypeError(
            f"observed must be an array, got the symbolic variable {observed}; "
            "pass its values instead"
        )
    data = _as_floats(observed)
    if data.ndim == 0:
        raise ValueError(f"observed must have one row per observation, got the scalar {data}")
    if data.size == 0:
        missing = "rows" if len(data) == 0 else "columns"
        raise ValueError(
            f"observed has no {missing} (its shape is {data.shape}); pass at least one observation"
        )
    rows = np.flatnonzero(~np.isfinite(data.reshape(len(data), -1)).all(axis=1))
    if rows.size:
        shown = ", ".join(map(str, rows[:_ROWS_SHOWN]))
        more = f" and {rows.size - _ROWS_SHOWN} more" if rows.size > _ROWS_SHOWN else ""
        raise ValueError(
            f"observed has NaN, infinite or masked values in row{'s' * (rows.size > 1)} "
            f"{shown}{more} (counting from 0); drop those rows or fill them in"
        )
    return data


def _as_floats(observed: Any) -> Floats:
    remedy = "pass real numbers, the same number of them for each observation"
    try:
        # `astype` would turn text and dates into numbers, and drop imaginary parts.
        array = np.ma.asarray(observed)
        if array.dtype.kind in "biufO":
            return np.ascontiguousarray(np.ma.filled(array.astype(float), np.nan)).reshape(
                array.shape
            )
    except (TypeError, ValueError) as error:
        raise TypeError(f"observed cannot be read as an array ({error}); {remedy}") from error
    raise TypeError(f"observed has values of type {array.dtype}; {remedy}")
