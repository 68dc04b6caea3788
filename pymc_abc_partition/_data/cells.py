"""From a container's cells to finite floats, or to an error that says which cells are not."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._data.tables import as_pandas, grouping_column, was_polars

_ROWS_SHOWN, _COLUMNS_SHOWN = 10, 5
_NUMBER, _MISSING, _OTHER = "number", "missing", "objects that are not numbers"


@dataclass(frozen=True)
class _Category:
    """A value of a categorical column: a name, even if it looks like a number."""

    value: Any
    levels: tuple[Any, ...]

    def __repr__(self) -> str:
        return repr(self.value)


#: The first match counts: to Python, NaT is a date and NumPy's durations are integers.
_KINDS: dict[str, Any] = {
    _MISSING: (type(None), type(pd.NA), type(pd.NaT), type(np.ma.masked)),
    "text": (str, bytes),
    "categories": _Category,
    "dates": (datetime.date, datetime.time, np.datetime64, pd.Period),
    "durations": (datetime.timedelta, np.timedelta64),
    _NUMBER: (Real, Decimal, np.bool_),
    "complex numbers": (complex, np.complexfloating),
    _OTHER: object,
}
_REMEDIES = {
    "text": "convert text that spells numbers to a numeric type",
    "categories": "convert categories that are quantities to a numeric type",
    "dates": "turn dates into the time since an origin, in a unit of your choice",
    "durations": "divide durations by a unit, like datetime.timedelta(days=1)",
    "complex numbers": "make real and imaginary parts two columns",
    _OTHER: "give other objects a Features or Custom distance, and a simulator that returns such",
}


def read_cells(data: Any) -> NDArray[Any]:
    """Return a new array: of floats if the container vouches for numbers, or else of objects.

    NumPy's own conversions would parse text, count dates in nanoseconds, and drop masks.
    """
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) and data.size:
        return np.column_stack([read_cells(column) for _, column in data.items()])
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if isinstance(data.dtype, pd.CategoricalDtype):
            levels = tuple(data.dtype.categories)
            named = (None if pd.isna(cell) else _Category(cell, levels) for cell in data)
            return np.fromiter(named, object)
        if data.dtype.kind in "biuf":
            return np.array(data.to_numpy(float, na_value=np.nan))
        return np.fromiter(data, object)
    if isinstance(data, list | tuple):
        if set(map(type, data)) <= {bool, int, float, np.float64}:
            return read_cells(np.array(data))
        return np.stack([read_cells(item) for item in data])
    if type(data) is np.ndarray and data.dtype.kind in "biuf":
        return data.astype(float)
    array = np.ma.asarray(data)
    if array.dtype.kind in "biuf":
        return np.asarray(np.ma.filled(array.astype(float), np.nan))
    cells = np.fromiter(np.asarray(array).flat, object).reshape(array.shape)
    if not array.dtype.names:
        cells[np.ma.getmaskarray(array)] = None
    return cells


def levels_of(cells: NDArray[Any], argument: str) -> tuple[Any, ...] | None:
    """Return the categories of cells that come from categorical columns; else None."""
    if cells.dtype != object:
        return None
    found = {id(cell.levels): cell.levels for cell in cells.flat if isinstance(cell, _Category)}
    if len(kinds := set(found.values())) > 1:
        first, second, *_ = sorted(map(list, kinds), key=str)
        raise ValueError(
            f"{argument} joins columns with the categories {first} and {second}; "
            "give them all the same, in one order"
        )
    return kinds.pop() if kinds else None


def as_codes(cells: NDArray[Any], levels: tuple[Any, ...], argument: str) -> Floats:
    """Return each cell's position among the levels, or NaN where it is missing."""
    values = np.fromiter(
        (cell.value if isinstance(cell, _Category) else cell for cell in cells.flat), object
    )
    codes, is_missing = (
        pd.Index(levels, object).get_indexer(pd.Index(values, object)),
        pd.isna(values),
    )
    if (is_new := (codes < 0) & ~is_missing).any():
        raise ValueError(
            f"{argument} has {_show(values[is_new][0])}, and its categories are {list(levels)}; "
            "give one of those"
        )
    return np.where(is_missing, np.nan, codes).reshape(cells.shape)


def as_finite_floats(
    cells: NDArray[Any], source: Any, argument: str, allows_missing: bool = False
) -> Floats:
    """Return the cells as floats. Errors use the names that their `source` has for them."""
    if cells.dtype == object:
        cells = _as_floats(cells, source, argument)
    if (is_bad := np.isinf(cells) if allows_missing else ~np.isfinite(cells)).any():
        kinds = "infinite" if allows_missing else "NaN, infinite, missing or masked"
        gaps = ", or give the mixture allow_missing=True" if np.isnan(cells[is_bad]).any() else ""
        raise ValueError(
            f"{argument} has {kinds} values in {locate(is_bad, source)} (counting from 0); drop "
            f"those rows or fill them in{gaps}"
        )
    return np.ascontiguousarray(cells)


def first_fault(cells: NDArray[Any], allows_missing: bool) -> tuple[int, str, str] | None:
    """Return the first row with a cell that is no finite number, what it is, and a remedy or ""."""
    if cells.dtype == object:
        kinds = _kinds_of(cells)
        for kind, remedy in _REMEDIES.items():
            if (places := np.argwhere(kinds == kind)).size:
                return int(places[0, 0]), f"{kind}, like {_show(cells[*places[0]])},", remedy
        cells = np.where(kinds == _MISSING, np.nan, cells).astype(float)
    is_missing = np.isnan(cells) & (not allows_missing)
    for what, is_bad in (("an infinite value", np.isinf(cells)), ("a missing value", is_missing)):
        if (places := np.argwhere(is_bad)).size:
            return int(places[0, 0]), what, ""
    return None


def locate(is_bad: Bools, source: Any) -> str:
    """Say in which rows, and for a table in which columns, the flagged cells are."""
    axes: Sequence[Any] = [None, None]
    if isinstance(source, xr.DataArray):
        axes = [*map(source.get_index, source.dims), None]
    elif isinstance(source, pd.DataFrame):
        axes = source.axes
    elif isinstance(source, pd.Series):
        axes = [source.index, None]
    if is_bad.ndim != 2:
        rows = _name_rows(np.any(is_bad.reshape(len(is_bad), -1), axis=1), axes[0])
        has_name = isinstance(source, pd.Series | xr.DataArray) and source.name is not None
        return f"{rows} of {source.name!r}" if has_name else rows
    columns = np.flatnonzero(is_bad.any(axis=0))
    names = range(is_bad.shape[1]) if axes[1] is None else axes[1].tolist()
    places = [
        f"{_name_rows(is_bad[:, column], axes[0])} of column {names[column]!r}"
        for column in columns[:_COLUMNS_SHOWN]
    ]
    if (more := len(columns) - _COLUMNS_SHOWN) > 0:
        places.append(f"{more} more column{'s' if more > 1 else ''}")
    return ", and ".join(places)


def _name_rows(is_bad: Bools, index: pd.Index | None) -> str:
    rows = np.flatnonzero(is_bad)
    if rows.size == is_bad.size > 1:
        return "every row"
    shown = [str(row) for row in rows[:_ROWS_SHOWN]]
    if index is not None and not index.equals(pd.RangeIndex(len(index))):
        shown = [f"{row} (named {index[int(row)]})" for row in shown]
    more = f" and {rows.size - _ROWS_SHOWN} more" if rows.size > _ROWS_SHOWN else ""
    return f"row{'s' if rows.size > 1 else ''} {', '.join(shown)}{more}"


def _kinds_of(cells: NDArray[Any]) -> NDArray[Any]:
    kind_of = {
        found: next(kind for kind, types in _KINDS.items() if issubclass(found, types))
        for found in set(map(type, cells.flat))
    }
    return np.array([kind_of[type(cell)] for cell in cells.flat], object).reshape(cells.shape)


def _as_floats(cells: NDArray[Any], source: Any, argument: str) -> Floats:
    kinds = _kinds_of(cells)
    if wrong := [kind for kind in _REMEDIES if (kinds == kind).any()]:
        if (key := grouping_column(source)) is not None:
            grouping = f"groupby({key!r})[columns]"
            if was_polars(source):
                grouping = f"select({key!r}, *columns).group_by({key!r}, maintain_order=True)"
            raise TypeError(
                f"{argument} looks like a long table, with several rows for each {key!r}. To "
                f"cluster those, pass {argument}.{grouping}, and other columns as "
                "covariates=; to cluster the rows, select the columns that hold numbers"
            )
        faults = "; and ".join(
            f"{kind}, like {_show(cells[kinds == kind][0])}, in {locate(kinds == kind, source)}"
            for kind in wrong
        )
        raise TypeError(
            f"{argument} has {faults} (counting from 0). It must hold real numbers: leave out "
            f"what is not to be clustered, or {', and '.join(_REMEDIES[kind] for kind in wrong)}"
        )
    try:
        return np.where(kinds == _MISSING, np.nan, cells).astype(float)
    except OverflowError as error:
        raise ValueError(f"{argument} has a number too large for floats; take logs") from error


def _show(cell: Any) -> str:
    text = repr(str(cell) if isinstance(cell, str) else cell)
    return text if len(text) <= 50 else f"{text[:47]}..."
