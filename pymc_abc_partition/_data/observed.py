"""Reading the observations."""

from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.cells import as_finite_floats, locate, read_cells
from pymc_abc_partition._data.graphs import densify, is_graph
from pymc_abc_partition._data.names import (
    Axis,
    as_coordinate,
    axes_of,
    is_text,
    line_up_observation,
)
from pymc_abc_partition._data.tables import as_pandas
from pymc_abc_partition._warn import warn_user


def read_observed(
    observed: Any, argument: str = "observed", allows_missing: bool = False
) -> Floats:
    """Return a copy of the data as finite floats, one observation along the first axis."""
    if isinstance(observed, Variable):
        raise TypeError(
            f"{argument} must be an array, got the symbolic variable {observed}; "
            "pass its values instead"
        )
    observed = as_pandas(observed, argument)
    if isinstance(observed, np.ndarray) and observed.dtype.names:
        raise TypeError(
            f"{argument} is a structured array with the fields {observed.dtype.names}; pass one "
            f"of them, or pd.DataFrame({argument})"
        )
    stacked = _stack(observed, argument)
    try:
        cells = read_cells(stacked)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{argument} cannot be read as an array ({error}); pass real numbers, the same number "
            "of them for each observation"
        ) from error
    if cells.ndim == 0:
        raise (TypeError if cells.dtype == object else ValueError)(
            f"{argument} must have one row per observation, got {observed!r}; pass a list, an "
            "array or a table"
        )
    if cells.size == 0:
        missing = "rows" if len(cells) == 0 else "columns"
        raise ValueError(
            f"{argument} has no {missing} (its shape is {cells.shape}); "
            "pass at least one observation"
        )
    return as_finite_floats(cells, observed, argument, allows_missing)


def read_objects(observed: Any, argument: str = "observed") -> list[Any]:
    """Return the observations as a list, whatever they are."""
    observed = as_pandas(observed, argument)
    items = list_rows(observed, argument)
    # Only these mark what is missing. In a plain list, None may be an observation like another.
    is_missing = np.zeros(1, bool)
    if isinstance(observed, pd.Series | pd.DataFrame | xr.DataArray):
        is_missing = np.asarray(observed.isnull())
    elif isinstance(observed, np.ma.MaskedArray) and not observed.dtype.names:
        is_missing = np.ma.getmaskarray(observed)
    if is_missing.any():
        raise ValueError(
            f"{argument} has missing or masked values in {locate(is_missing, observed)} (counting "
            "from 0); drop those rows, or pass a list if the distance can take them as they are"
        )
    return items


def read_coordinates(axes: list[Axis], ndim: int) -> list[NDArray[Any] | None]:
    """Return the names along each axis of the data, where it has them."""
    indexes = [axis.index for axis in axes]
    return [*map(_storable, indexes[:ndim]), *[None] * (ndim - len(indexes))]


def read_axes(observed: Any) -> list[Axis]:
    """Return the axes of one observation, if it has any with names."""
    observed = as_pandas(observed)
    if isinstance(observed, pd.DataFrame | xr.DataArray):
        return axes_of(observed)[1:]
    first = next(iter(observed.values() if isinstance(observed, Mapping) else observed))
    if not isinstance(first, pd.Series | pd.DataFrame | xr.DataArray):
        return []
    # Each of a list of series may have its own times, so only text is taken for columns.
    return [
        Axis(dims, index if is_text(index) else pd.RangeIndex(len(index)))
        for dims, index in axes_of(first)
    ]


def list_rows(observed: Any, argument: str) -> list[Any]:
    """Return the observations of any container."""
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


def _stack(observed: Any, argument: str) -> Any:
    """Turn a collection of series or graphs into a list of arrays. Leave all else as it is."""
    dtype = getattr(observed, "dtype", None)
    holds_objects = isinstance(dtype, np.dtype) and dtype.kind == "O" and observed.ndim == 1
    if not (holds_objects or isinstance(observed, list | tuple | Mapping) or is_graph(observed)):
        return observed
    items = [densify(item) for item in list_rows(observed, argument)]
    if axes := read_axes(items):
        items = [line_up_observation(item, axes, None) for item in items]
    if isinstance(observed, Mapping) and all(np.ndim(item) == 1 for item in items):
        raise TypeError(
            f"{argument} is a dictionary of vectors, which may be columns or observations; pass a "
            "DataFrame of it if each is a column, or pd.Series(the dictionary) if each is an "
            "observation"
        )
    shapes = [
        np.asarray(item, object).shape if isinstance(item, list) else np.shape(item)
        for item in items
    ]
    for row, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise TypeError(
                f"{argument} has shape {shape} in row {row} but {shapes[0]} in row 0, and only "
                "their lengths may differ. Give tables the same columns, graphs the same nodes; "
                "or use Features or Custom, with a simulator whose output varies likewise"
            )
    return items


def _storable(index: pd.Index) -> NDArray[Any] | None:
    """Return an index as a coordinate, or None if its names are not distinct."""
    values = as_coordinate(index)
    repeated = pd.Index(values).duplicated() | pd.isna(values)
    if repeated.any():
        warn_user(
            f"observed has the repeated or missing name {values[repeated][0]!s} in its index or "
            "columns, so the trace is numbered by position; make the names distinct to keep them"
        )
        return None
    return values
