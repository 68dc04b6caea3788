"""Reading the observations."""

import warnings
from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.graphs import densify, is_graph

_ROWS_SHOWN = 10


def read_observed(observed: Any, argument: str = "observed") -> Floats:
    """Return a copy of the data as finite floats, one observation along the first axis."""
    if isinstance(observed, Variable):
        raise TypeError(
            f"{argument} must be an array, got the symbolic variable {observed}; "
            "pass its values instead"
        )
    data = _as_floats(_stack(observed, argument), argument)
    if data.ndim == 0:
        raise ValueError(f"{argument} must have one row per observation, got the scalar {data}")
    if data.size == 0:
        missing = "rows" if len(data) == 0 else "columns"
        raise ValueError(
            f"{argument} has no {missing} (its shape is {data.shape}); "
            "pass at least one observation"
        )
    rows = np.flatnonzero(~np.isfinite(data.reshape(len(data), -1)).all(axis=1))
    if rows.size:
        shown = ", ".join(map(str, rows[:_ROWS_SHOWN]))
        more = f" and {rows.size - _ROWS_SHOWN} more" if rows.size > _ROWS_SHOWN else ""
        raise ValueError(
            f"{argument} has NaN, infinite or masked values in row{'s' * (rows.size > 1)} "
            f"{shown}{more} (counting from 0); drop those rows or fill them in"
        )
    return data


def read_objects(observed: Any, argument: str = "observed") -> list[Any]:
    """Return the observations as a list, whatever they are."""
    if isinstance(observed, pd.DataFrame | xr.DataArray):
        observed = observed.to_numpy()
    if (
        is_graph(observed)
        or isinstance(observed, str | Set)
        or not isinstance(observed, Collection)
    ):
        raise TypeError(f"{argument} must be a list of observations, got {observed!r}")
    if len(observed) == 0:
        raise ValueError(f"{argument} has no rows; pass at least one observation")
    return list(observed.values() if isinstance(observed, Mapping) else observed)


def read_coordinates(observed: Any, ndim: int) -> list[NDArray[Any] | None]:
    """Return the names along each axis of the data, where it has them."""
    indexes = []
    if isinstance(observed, xr.DataArray):
        indexes = [observed.get_index(dim) for dim in observed.dims]
    elif isinstance(observed, pd.Series | pd.DataFrame):
        indexes = observed.axes
    elif isinstance(observed, Mapping):
        indexes = [pd.Index(list(observed))]
    return [*map(_storable, indexes[:ndim]), *[None] * (ndim - len(indexes))]


def _stack(observed: Any, argument: str) -> Any:
    """Turn a collection of series or graphs into a list of arrays. Leave all else as it is."""
    holds_objects = getattr(observed, "dtype", None) == np.dtype(object) and observed.ndim == 1
    if not (holds_objects or isinstance(observed, list | tuple | Mapping) or is_graph(observed)):
        return observed
    items = [densify(item) for item in read_objects(observed, argument)]
    if isinstance(observed, Mapping) and all(np.ndim(item) == 1 for item in items):
        raise TypeError(
            f"{argument} is a dictionary of vectors, which may be columns or observations; pass a "
            "DataFrame with one observation a row"
        )
    shapes = [
        np.asarray(item, object).shape if isinstance(item, list) else np.shape(item)
        for item in items
    ]
    for row, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise TypeError(
                f"{argument} has shape {shape} in row {row} but {shapes[0]} in row 0, and all must "
                "have the simulator's. Cut series to one length, and give graphs the same nodes; "
                "or use Features or Custom, with a simulator whose output varies likewise"
            )
    return items


def _storable(index: pd.Index) -> NDArray[Any] | None:
    """Return an index as ArviZ and netCDF take it: distinct numbers, times or text."""
    values = index.to_numpy()
    if values.dtype.kind not in "iufMm":
        parts = (item if isinstance(item, tuple) else (item,) for item in values)
        values = np.array([", ".join(map(str, part)) for part in parts])
    repeated = pd.Index(values).duplicated() | pd.isna(values)
    if repeated.any():
        warnings.warn(
            f"observed has the repeated or missing name {values[repeated][0]!s} in its index or "
            "columns, so results are numbered by position; make the names distinct to keep them",
            stacklevel=5,
        )
        return None
    return values


def _as_floats(observed: Any, argument: str) -> Floats:
    remedy = "pass real numbers, the same number of them for each observation"
    try:
        # `astype` would turn text and dates into numbers, and drop imaginary parts.
        array = np.ma.asarray(observed)
        if array.dtype.kind in "biufO":
            return np.ascontiguousarray(np.ma.filled(array.astype(float), np.nan)).reshape(
                array.shape
            )
    except (TypeError, ValueError) as error:
        raise TypeError(f"{argument} cannot be read as an array ({error}); {remedy}") from error
    raise TypeError(f"{argument} has values of type {array.dtype}; {remedy}")
