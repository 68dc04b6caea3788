"""Observations that are runs of rows: the groups of a long table, or a list of arrays."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.cells import read_cells
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._data.names import axes_of, is_numbered, line_up_observation, show
from pymc_abc_partition._data.observed import list_rows, read_axes
from pymc_abc_partition._data.tables import as_pandas


@dataclass(frozen=True)
class Groups:
    """The rows of all the observations, end to end.

    Attributes
    ----------
    cells
        As `read_cells` gives them.
    index, row_names, columns
        The names of the observations, of all their rows and of their columns, or None.
    name
        That of the only column, if the cells have no axis of columns.
    is_whole
        For each column: whether it came as integers.
    has_order
        Whether the user can know the order of the groups. polars' has none, unless it is asked to.
    """

    cells: NDArray[Any]
    starts: Ints
    index: pd.Index | None
    row_names: pd.Index | None
    columns: pd.Index | None
    name: Any
    is_whole: list[bool]
    has_order: bool = True

    def column(self, number: int) -> "Groups":
        """Return one of the columns."""
        cells, is_whole = self.cells[:, number], [self.is_whole[number]]
        return replace(self, cells=cells, columns=None, is_whole=is_whole)

    def owner(self, row: int) -> str:
        """Say whose a row is."""
        return name_observation(self.index, int(np.searchsorted(self.starts, row, "right")) - 1)


def name_observation(index: pd.Index | None, number: int) -> str:
    """Return how messages call an observation."""
    if index is None:
        return f"observation {number} (counting from 0)"
    return f"observation {index[number : number + 1].tolist()[0]!r}"


def is_groupby(item: Any) -> bool:
    """Tell whether this is a pandas or polars table, grouped."""
    return isinstance(item, DataFrameGroupBy | SeriesGroupBy) or _is_polars_groupby(item)


def holds_integers(item: Any) -> bool:
    """Tell whether an array, a column or a list came as integers."""
    dtype = item.dtype if hasattr(item, "dtype") else np.asarray(item).dtype
    return getattr(dtype, "kind", "") in ("i", "u")


def read_groupby(grouped: Any, argument: str) -> Groups:
    """Return the groups, without the columns that they are grouped by. Rows keep their order."""
    if _is_polars_groupby(grouped):
        groups = read_groupby(_from_polars(grouped, argument), argument)
        return replace(groups, has_order=grouped.maintain_order)
    codes, count = grouped.ngroup().to_numpy(float), len(grouped.obj)
    if not count:
        raise ValueError(f"{argument} has no rows; pass at least one observation")
    places = {key: rows for key, rows in grouped.indices.items() if len(rows)}
    is_lost = ~(codes >= 0)
    for key, rows in places.items():
        is_lost[rows] |= any(pd.isna(part) for part in (key if isinstance(key, tuple) else (key,)))
    if is_lost.any():
        is_unlabelled = grouped.obj.attrs.get("is_unlabelled")  # Its rows have been regrouped.
        where = (
            f"{is_lost.sum()} of its lines"
            if is_unlabelled
            else f"the rows {show(grouped.obj.index[is_lost])}"
        )
        raise ValueError(
            f"{argument} is grouped by a key that is missing in {where}; drop those, or say whose "
            "they are"
        )
    table = grouped.head(count)
    if isinstance(table, pd.DataFrame):
        table = table.drop(columns=[key for key in grouped.exclusions if key in table])
        if not len(table.columns):
            raise ValueError(f"{argument} has no columns but those that it is grouped by; add one")
    order = np.argsort(codes, kind="stable")
    keys = sorted(places, key=lambda key: codes[places[key][0]])
    index, by = pd.Index(keys), grouped.keys if isinstance(grouped.keys, list) else [grouped.keys]
    names = [key if isinstance(key, str) else getattr(key, "name", None) for key in by]
    is_frame = isinstance(table, pd.DataFrame)
    return Groups(
        cells=read_cells(table)[order],
        starts=starts_of([len(places[key]) for key in keys]),
        index=index.set_names(names) if len(names) == index.nlevels else index,
        row_names=None if table.attrs.get("is_unlabelled") else table.index[order],
        columns=table.columns if is_frame else None,
        name=None if is_frame else table.name,
        is_whole=[holds_integers(item) for _, item in table.items()]
        if is_frame
        else [holds_integers(table)],
    )


def read_runs(collection: Any, argument: str) -> Groups | None:
    """Return a list, mapping or Series of arrays that differ at most in length; else None."""
    holds_objects = getattr(collection, "dtype", None) == np.dtype("O") and collection.ndim == 1
    if not (holds_objects or isinstance(collection, list | tuple | Mapping)) or not len(collection):
        return None
    items = [as_pandas(item, argument) for item in list_rows(collection, argument)]
    if not all(isinstance(item, list | tuple) or getattr(item, "ndim", 0) for item in items):
        return None
    index, first = names_of(collection), items[0]
    if isinstance(first, pd.DataFrame):
        rows, columns = read_axes(items)
        axes = [rows._replace(index=pd.RangeIndex(0)), columns]
        items = [
            line_up_observation(item, axes, f"{name_observation(index, number)} of {argument}")
            for number, item in enumerate(items)
        ]
    try:
        parts = [np.empty(0) if len(item) == 0 else read_cells(item) for item in items]
    except (TypeError, ValueError):
        return None
    if len({part.shape[1:] for part in parts if len(part)}) != 1 or not parts[0].ndim:
        return None
    if not all(lengths := [len(part) for part in parts]):
        raise ValueError(
            f"{name_observation(index, lengths.index(0))} of {argument} has no rows; leave it out"
        )
    is_labelled = all(isinstance(item, pd.Series | pd.DataFrame) for item in items)
    names = {getattr(item, "name", None) for item in items if isinstance(item, pd.Series)}
    return Groups(
        cells=np.concatenate(parts),
        starts=starts_of(lengths),
        index=index,
        row_names=first.index.append([item.index for item in items[1:]]) if is_labelled else None,
        columns=first.columns if isinstance(first, pd.DataFrame) else None,
        name=names.pop() if len(names) == 1 else None,
        is_whole=[all(map(holds_integers, items))],
    )


def names_of(collection: Any) -> pd.Index | None:
    """Return the names along a container's first axis, unless they are only its positions."""
    if not (axes := axes_of(as_pandas(collection))):
        return None
    index = axes[0].index
    if isinstance(collection, xr.DataArray):
        is_stated = collection.dims[0] in collection.indexes
    else:
        is_stated = isinstance(collection, Mapping) or index.name is not None
    return index if is_stated or not is_numbered(index) else None


def _is_polars_groupby(item: Any) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(item, polars.dataframe.group_by.GroupBy)


def _from_polars(grouped: Any, argument: str) -> Any:
    """Groups with no order are sorted. polars cannot select a column: a lone one is taken."""
    names, pairs = grouped.len(name="*count").columns[:-1], list(grouped)
    if not pairs:
        raise ValueError(f"{argument} has no rows; pass at least one observation")
    table = as_pandas(sys.modules["polars"].concat([frame for _, frame in pairs]))
    table.attrs["is_unlabelled"], lengths = True, [len(frame) for _, frame in pairs]
    for number, name in enumerate(names):
        table[name] = pd.Series([key[number] for key, _ in pairs]).repeat(lengths).to_numpy()
    rest = [column for column in table.columns if column not in names]
    result = table.groupby(names[0] if len(names) == 1 else names, sort=not grouped.maintain_order)
    return result[rest[0]] if len(rest) == 1 else result
