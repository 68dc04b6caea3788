"""Other libraries' tables, as pandas objects."""

import sys
from typing import Any

import pandas as pd
import xarray as xr

# A column with fewer names, like sex or species, is more likely a known label.
_FEWEST_GROUPS = 4
_FROM_POLARS = "was_polars"


def as_pandas(data: Any, argument: str = "observed") -> Any:
    """Convert a polars table or column, refuse tables with no clear rows, and leave all else."""
    if isinstance(data, xr.Dataset):
        raise TypeError(
            f"{argument} is an xarray Dataset with the variables {list(data.data_vars)}; pass one "
            f"of them, or make them columns with {argument}.to_dataarray().transpose(..., "
            "'variable')"
        )
    # polars is optional, and whoever holds one of its objects has imported it.
    if (polars := sys.modules.get("polars")) is None:
        return data
    if isinstance(data, polars.LazyFrame):
        raise TypeError(f"{argument} is a polars LazyFrame; pass {argument}.collect()")
    if isinstance(data, polars.DataFrame):
        table = pd.DataFrame({column.name: as_pandas(column) for column in data.get_columns()})
        table.attrs[_FROM_POLARS] = True
        return table
    if isinstance(data, polars.Series):  # Its own `to_pandas` needs pyarrow.
        dtype: Any = "category" if data.dtype == polars.Categorical else None
        if isinstance(data.dtype, polars.Enum):
            dtype = pd.CategoricalDtype(data.dtype.categories.to_list())
        return pd.Series(data.to_list(), dtype=dtype, name=data.name or None)
    return data


def was_polars(table: Any) -> bool:
    """Tell whether `as_pandas` made a frame of a polars one, whose user needs other advice."""
    return isinstance(table, pd.DataFrame) and bool(table.attrs.get(_FROM_POLARS))


def grouping_column(table: Any) -> Any:
    """Return the column of a long table that seems to say whose each row is, or None."""
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return None
    for name, column in table.items():
        is_text = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "OSUT"
        is_text = is_text and pd.api.types.infer_dtype(column) in ("string", "categorical")
        if is_text and _FEWEST_GROUPS <= column.nunique() <= len(column) // 2:
            return name
    return None
