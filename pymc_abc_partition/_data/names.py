"""Lining up labelled things by their names."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Ints

_NAMES_SHOWN = 8


class Axis(NamedTuple):
    """An axis of the data: what it may be called, and the names along it."""

    dims: tuple[Any, ...]
    index: pd.Index


def axes_of(item: Any) -> list[Axis]:
    """Return the axes of a pandas or xarray object, or the first of a dictionary; else none."""
    if isinstance(item, xr.DataArray):
        return [Axis((dim,), item.get_index(dim)) for dim in item.dims]
    if isinstance(item, pd.Series | pd.DataFrame):
        return [Axis((), index) for index in item.axes]
    return [Axis((), pd.Index(list(item)))] if isinstance(item, Mapping) else []


def as_coordinate(index: pd.Index) -> NDArray[Any]:
    """Return an index as ArviZ and netCDF take it: numbers, times without a zone, or text."""
    values = index.to_numpy()
    if values.dtype.kind in "iufMm":
        return values
    parts = (item if isinstance(item, tuple) else (item,) for item in values)
    return np.array([", ".join(map(str, part)) for part in parts])


def is_numbered(index: pd.Index) -> bool:
    """Tell whether an index is 0, 1, ..., as where nobody gave names."""
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def is_text(index: pd.Index) -> bool:
    """Tell whether all the names are strings."""
    return all(isinstance(name, str) for name in index)


def find_names(given: pd.Index, wanted: pd.Index) -> Ints:
    """Return where each wanted name is among the given: -1 if it is not there just once.

    A name also matches the text that a trace holds in its place.
    """
    if given.equals(wanted):
        return np.arange(len(given))
    places = _find(given, wanted)
    if (places < 0).any():
        as_text = _find(pd.Index(as_coordinate(given)), pd.Index(as_coordinate(wanted)))
        return max(places, as_text, key=lambda found: (found >= 0).sum())
    return places


def is_misplaced(places: Ints) -> bool:
    """Tell whether any name that was found is at another position."""
    return bool(((places >= 0) & (places != np.arange(len(places)))).any())


def order_rows(given: pd.Index | None, wanted: pd.Index | None, argument: str) -> Ints | slice:
    """Return which of an argument's rows goes with each observation. They are equally many."""
    if given is None or wanted is None or given.equals(wanted):
        return slice(None)
    places = find_names(given, wanted)
    is_complete = _is_permutation(places, len(given))
    by_position = f"pass np.asarray({argument}) to match by position"
    if is_numbered(given) or is_numbered(wanted):
        if is_complete and is_misplaced(places):  # 0, 1, ... may be names, or their absence.
            raise ValueError(
                f"{argument} has the observations' index in another order, and one of the two is "
                f"0, 1, ..., which may be names or positions; reindex it, or {by_position}"
            )
        return slice(None)
    if not is_complete:
        raise ValueError(
            f"{argument} has the index {show(given)}, which does not match the observations' "
            f"{show(wanted)} one to one; give it theirs, or {by_position}"
        )
    return places


def line_up_table(table: Any, axes: Sequence[Axis], argument: str) -> Any:
    """Return observations, one a row, with their other axes in the order of the data's."""
    if isinstance(table, list | tuple):
        return [line_up_observation(item, axes, f"a row of {argument}") for item in table]
    if not isinstance(table, pd.DataFrame | xr.DataArray) or table.ndim != len(axes) + 1:
        return table
    return _line_up(table, axes, argument, is_table=True)


def line_up_observation(item: Any, axes: Sequence[Axis], argument: str | None) -> Any:
    """Do the same for one observation. Without an `argument` to blame, nothing is refused."""
    if not isinstance(item, pd.Series | pd.DataFrame | xr.DataArray) or item.ndim < len(axes):
        return item
    return _line_up(item, axes, argument, is_table=False)


def name_columns(names: list[str], width: int) -> list[str]:
    """Return the names if they are so many, or else stand-ins."""
    if len(names) == width:
        return names
    return ["observed"] if width == 1 else [f"column {column}" for column in range(width)]


def show(index: pd.Index) -> str:
    """Return the first few names."""
    return (
        str(index[:_NAMES_SHOWN].tolist())[:-1]
        + (", ..." if len(index) > _NAMES_SHOWN else "")
        + "]"
    )


def _line_up(item: Any, axes: Sequence[Axis], argument: str | None, is_table: bool) -> Any:
    if isinstance(item, xr.DataArray):
        found = [next((dim for dim in axis.dims if dim in item.dims), None) for axis in axes]
        if None not in found and len(set(found)) == len(found):
            item = item.transpose(..., *found)
    for number, (_, wanted) in enumerate(axes, item.ndim - len(axes)):
        if is_numbered(wanted) and not is_table:  # A sorted Series keeps its old numbers.
            continue
        given = axes_of(item)[number].index
        places = find_names(given, wanted)
        if _is_permutation(places, len(given)):
            is_array = isinstance(item, xr.DataArray)
            item = item[{item.dims[number]: places}] if is_array else item.take(places, number)
        elif argument and is_text(given) and is_text(wanted) and (is_table or is_misplaced(places)):
            raise ValueError(
                f"{argument} has the columns {show(given)}, but the data had {show(wanted)}; use "
                "those, or a plain array to match by position"
            )
    return item


def _is_permutation(places: Ints, length: int) -> bool:
    return np.array_equal(np.sort(places), np.arange(length))


def _find(given: pd.Index, wanted: pd.Index) -> Ints:
    # As objects, since dates would parse text, and intervals would claim the numbers in them.
    given, wanted = (index.to_flat_index().astype(object) for index in (given, wanted))
    single = np.flatnonzero(~given.duplicated(keep=False))
    return np.append(single, -1)[given[single].get_indexer(wanted)]
