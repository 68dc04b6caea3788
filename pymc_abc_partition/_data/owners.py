"""Telling whose each entry of a table of people is. Every function that takes one comes here.

Entries go by name if both sides have names, and else by position. A match by name that fails is an
error, and so is a position where the order is not the user's to know.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.groups import (
    Groups,
    is_groupby,
    name_observation,
    names_of,
    read_groupby,
)
from pymc_abc_partition._data.names import find_names, is_misplaced, is_numbered, order_rows, show
from pymc_abc_partition._data.tables import as_pandas, was_polars

#: A column may be the key if so much of it is the observations' names: as text, or as integers.
_LEAST_TEXT, _LEAST_INTEGERS = 0.5, 0.8


@dataclass(frozen=True)
class Owners:
    """The observations that covariates belong to.

    Attributes
    ----------
    starts
        Where each one's rows begin; None if they are numbers or objects, which have no rows.
    index, row_names
        The names of the observations and of all their rows, or None.
    has_order
        Whether the user can know their order, so that entries without names may follow it.
    """

    count: int
    starts: Ints | None
    index: pd.Index | None
    row_names: pd.Index | None
    has_order: bool = True

    def take(self, places: Ints) -> "Owners":
        """Return some, in increasing order. Nobody chose that order, unless they are all."""
        if len(places) == self.count:
            return self
        index = None if self.index is None else self.index[places]
        return Owners(len(places), None, index, None, has_order=False)


def split_covariates(
    covariates: Any, owners: Owners, argument: str = "covariates"
) -> dict[str, Any]:
    """Return each column's container, unread. A key is no column: it names the others' entries."""
    table, key = as_pandas(covariates, argument), None
    if is_groupby(table):
        groups = read_groupby(table, argument)
        columns = enumerate(() if groups.columns is None else groups.columns)
        pairs = [(name, groups.column(at)) for at, name in columns] or [(groups.name, groups)]
    elif isinstance(table, pd.DataFrame | Mapping):
        pairs, key = list(table.items()), _find_key(table, owners, argument)
    elif isinstance(table, pd.Series) and table.name is not None:
        pairs = [(table.name, table)]
    else:
        raise TypeError(
            f'{argument} must map names to values, like {{"dose": doses}}, or be a data frame or a '
            f"groupby; got {type(covariates).__name__}"
        )
    if key is not None:
        pairs = _with_key(
            pairs, key, owners, isinstance(table, Mapping) and argument == "covariates"
        )
    names = [name for name, _ in pairs]
    for name in names:
        is_name = isinstance(name, str) and (name.isidentifier() or argument != "covariates")
        if not is_name or names.count(name) > 1:
            raise ValueError(
                f"{argument} has the name {name!r}; give each a distinct name that the simulator "
                "can have as an argument"
            )
    return dict(pairs)


def _find_key(table: Any, owners: Owners, argument: str) -> list[Any] | None:
    """Return the columns that say whose each row is, if there are any."""
    if (index := owners.index) is None:
        return None
    flat = {name: _as_column(item) for name, item in table.items()}
    columns = {name: column for name, column in flat.items() if column is not None}
    if {*index.names} <= columns.keys():
        # A dictionary may have new values of the very covariate that names the observations.
        first, is_entry = columns[index.names[0]], isinstance(table, Mapping) and index.nlevels == 1
        may_be_values = is_entry and argument == "covariates" and first.dtype.kind in "iuf"
        return None if may_be_values and not _has_names(first, index) else list(index.names)
    if index.nlevels > 1 or (isinstance(table, pd.DataFrame) and names_of(table) is not None):
        return None
    for name, column in columns.items():
        if _is_key(table, name, column, index, argument):
            return [name]
    return None


def _is_key(table: Any, name: Any, column: pd.Series, index: pd.Index, argument: str) -> bool:
    """Judge by its values a column that has not the key's name. Raise if that leaves a doubt."""
    is_number, places = column.dtype.kind in "iuf", find_names(pd.Index(column), index)
    if not _has_names(column, index) or (is_number and isinstance(table, Mapping)):
        return False
    if places.min() >= 0 and not is_misplaced(places):  # Name and position agree.
        return not is_number or not (argument == "covariates" or is_numbered(index))
    if is_numbered(index) and places.min() < 0:  # Any count may look like their positions.
        return False
    by_name = f"{argument}.set_index({name!r})"
    if was_polars(table) or isinstance(table, Mapping):
        by_name = f"each column as dict(zip({argument}[{name!r}], column))"
    raise ValueError(
        f"{argument} has the observations' names in another order, or most of them, in its column "
        f"{name!r}, which may be their key or a covariate; pass {by_name} to match by it, or a "
        "dictionary of arrays of numbers to match by position"
    )


def _as_column(item: Any) -> pd.Series | None:
    """Return an entry of a table as a Series, if it is flat."""
    item = as_pandas(item)
    if isinstance(item, list | tuple | np.ndarray | pd.Index | pd.Categorical | pd.Series):
        is_flat = getattr(item, "ndim", 1) == 1 and all(map(pd.api.types.is_scalar, item))
        return pd.Series(item) if is_flat and len(item) else None
    return None


def _has_names(column: pd.Series, index: pd.Index) -> bool:
    """Tell whether a column holds the observations' names, a few slips aside."""
    if column.dtype.kind in "fb":
        return False
    n_found = (find_names(pd.Index(column), index) >= 0).sum()
    least = _LEAST_INTEGERS if column.dtype.kind in "iu" else _LEAST_TEXT
    return bool(n_found >= least * min(len(column), len(index)))


def _with_key(pairs: list[Any], key: list[Any], owners: Owners, keeps_numbers: bool) -> list[Any]:
    """Name the entries that lie beside the key. If `keeps_numbers`, a numeric key stays too."""
    assert owners.index is not None
    parts = [pd.Series(as_pandas(dict(pairs)[name])) for name in key]
    index = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])
    index, named = index.set_names(key), []
    for name, given in pairs:
        if name in key and not (keeps_numbers and parts[key.index(name)].dtype.kind in "iuf"):
            continue
        item = as_pandas(given)
        if isinstance(item, pd.Series) and item.index.equals(parts[0].index):
            item = item.set_axis(index)
        elif isinstance(item, list | tuple | np.ndarray | pd.Categorical) and len(item) == len(
            index
        ):
            item = pd.Series(item if getattr(item, "ndim", 1) == 1 else list(item), index)
        named.append((name, item))
    return named


def refuse_row_labels(argument: str, item: Any, owners: Owners) -> None:
    """Raise if a Series' index may be a table's row labels as well as the observations' names."""
    wanted = owners.index
    if wanted is None or not isinstance(item, pd.Series | pd.DataFrame):
        return
    given = item.index
    if given.dtype.kind not in "iu" or (given.name is not None and given.name == wanted.name):
        return
    places, rows = find_names(given, wanted), owners.row_names
    is_column = rows is not None and bool(rows.isin(given).all())
    if rows is not None and is_column and len(rows) == owners.count:
        # One row each: the readings by name, by row and by position may all agree.
        readings = [places] * bool((places >= 0).all())
        if names_of(item) is None and len(given) == owners.count:
            readings.append(np.arange(owners.count))
        is_doubtful: Any = any((each != find_names(given, rows)).any() for each in readings)
    elif rows is not None and is_column:
        is_doubtful = given.name is None or given.name == rows.name
    elif given.name is not None:
        return
    elif is_numbered(given):
        is_doubtful = len(given) == owners.count and places.min() >= 0 and is_misplaced(places)
    else:
        is_doubtful = (wanted.name is not None or rows is not None) and len(given) > owners.count
    if is_doubtful:
        raise ValueError(
            f"{argument} has the index {show(given)}, which may be a table's row labels or the "
            "observations' names. If it is a column of the long table, group it as observed is; if "
            f"they are names, say so with .rename_axis({wanted.name or 'id'!r}); or pass "
            "np.asarray of it, to match by position"
        )


def order_entries(
    argument: str, given: pd.Index | None, count: int, owners: Owners, has_order: bool = True
) -> Ints:
    """Return which entry is each observation's. Entries with names may be more than are needed.

    `has_order` says of the entries what the owners' says of the observations.
    """
    if given is not None and owners.index is not None:
        places = find_names(given, owners.index)
        if (lost := np.flatnonzero(places < 0)).size:
            raise ValueError(
                f"{argument} has no entry, or several, for "
                f"{name_observation(owners.index, lost[0])}; its names are {show(given)}. Give it "
                "one for each observation, under that one's name"
            )
        return places
    if count != owners.count:
        is_long = owners.starts is not None and count == owners.starts[-1]
        remedy = "group it as observed is" if is_long else "give it one for each"
        raise ValueError(
            f"{argument} has {count} entries, for {owners.count} observations; {remedy}"
        )
    if not (has_order and owners.has_order):
        raise ValueError(
            f"{argument} would be matched with the observations by position, but they are in no "
            "order that you have chosen, as some of them are, or a polars group_by without "
            "maintain_order=True; give both sides the key, as a column of a frame or as the keys "
            "of a dictionary"
        )
    return np.arange(count)[order_rows(given, pd.RangeIndex(count), argument)]


def named_owners(given: Mapping[str, Any], owners: Owners) -> Ints:
    """Return the observations that some entries name: all, if none has names. Refuse a stranger."""
    chosen: list[Ints] = []
    for argument, item in given.items():
        if is_groupby(item):
            item = read_groupby(item, argument)
        names = item.index if isinstance(item, Groups) else names_of(item)
        if names is None or owners.index is None:
            continue
        if (
            isinstance(item, pd.Series | pd.DataFrame)
            and names.dtype.kind in "iu"
            and not names.name
        ):
            chosen.append(np.arange(owners.count))  # They may be a table's row labels.
        else:
            chosen.append(find_names(owners.index, names))
        if (strangers := np.flatnonzero(find_names(owners.index, names) < 0)).size:
            raise ValueError(
                f"{argument} has an entry for {name_observation(names, strangers[0])}, which was "
                f"not fitted; the fitted ones are {show(owners.index)}. To forecast a new member, "
                "fit it with the rest"
            )
    return np.unique(np.concatenate(chosen)) if chosen else np.arange(owners.count)
