"""Reading covariates, and lining them up with the observations and their rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.cells import first_fault, read_cells
from pymc_abc_partition._data.designs import Covariate, rows_of
from pymc_abc_partition._data.groups import (
    Groups,
    holds_integers,
    is_groupby,
    name_observation,
    names_of,
    read_groupby,
    read_runs,
)
from pymc_abc_partition._data.names import find_names, is_misplaced, is_numbered, order_rows, show
from pymc_abc_partition._data.tables import as_pandas

_MOST_EXACT = 2**53


@dataclass(frozen=True)
class Owners:
    """The observations that covariates belong to.

    Attributes
    ----------
    starts
        Where each one's rows begin; None if they are numbers or objects, which have no rows.
    index, row_names
        The names of the observations and of all their rows, or None.
    """

    count: int
    starts: Ints | None
    index: pd.Index | None
    row_names: pd.Index | None


def read_covariates(
    covariates: Any,
    owners: Owners,
    known: Mapping[str, Covariate] | None = None,
    titles: Mapping[str, str] | None = None,
) -> dict[str, Covariate]:
    """Return the covariates by name. For new observations, they must be like the `known` ones.

    Errors call them by their `titles`, if they have any.
    """
    given = {} if covariates is None else split_covariates(covariates, owners)
    if known is not None and (missing := [name for name in known if name not in given]):
        raise ValueError(
            f"covariates lacks {missing[0]!r}, which the mixture has; give the new observations "
            f"their own {list(known)}"
        )
    found = {}
    for name in given if known is None else known:
        found[name] = item = _read_one(
            (titles or {}).get(name, f"covariates[{name!r}]"), given[name], owners
        )
        if known is not None:
            found[name] = _like(name, item, known[name], owners)
    return found


def split_covariates(
    covariates: Any, owners: Owners, argument: str = "covariates"
) -> dict[str, Any]:
    """Return each covariate's container, unread."""
    return dict(_entries(covariates, owners, argument))


def count_rows(argument: str, item: Any, owners: Owners) -> Ints:
    """Return how many values a covariate by row has for each observation."""
    if not isinstance(runs := item, Groups):
        item = as_pandas(item, argument)
        runs = read_groupby(item, argument) if is_groupby(item) else read_runs(item, argument)
    if runs is not None:
        return np.diff(runs.starts)[_order(argument, runs.index, len(runs.starts) - 1, owners)]
    if (cells := _read_array(argument, item, owners).values).ndim < 2:
        raise ValueError(
            f"{argument} has one number for each observation, and the data's has one for each "
            "row; give each observation a list of them"
        )
    return np.full(owners.count, cells.shape[1])


def _entries(covariates: Any, owners: Owners, argument: str) -> Iterator[tuple[str, Any]]:
    table = as_pandas(covariates, argument)
    if is_groupby(table):
        groups = read_groupby(table, argument)
        columns = enumerate(() if groups.columns is None else groups.columns)
        pairs = [(name, groups.column(at)) for at, name in columns] or [(groups.name, groups)]
    elif isinstance(table, pd.DataFrame):
        pairs = list(_keyed(table, owners, argument).items())
    elif isinstance(table, pd.Series) and table.name is not None:
        pairs = [(table.name, table)]
    elif isinstance(table, Mapping):
        pairs = list(table.items())
    else:
        raise TypeError(
            'covariates must map names to values, like {"dose": doses}, or be a data frame or a '
            f"groupby; got {type(covariates).__name__}"
        )
    names = [name for name, _ in pairs]
    for name, item in pairs:
        is_argument = argument == "covariates"
        if (
            not isinstance(name, str)
            or (is_argument and not name.isidentifier())
            or names.count(name) > 1
        ):
            raise ValueError(
                f"{argument} has the name {name!r}; give each a distinct name that the simulator "
                "can have as an argument"
            )
        yield name, item


def _keyed(table: pd.DataFrame, owners: Owners, argument: str) -> pd.DataFrame:
    """Return a frame indexed by the observations' key, if it has that among its columns."""
    if (index := owners.index) is None:
        return table
    if {*index.names} <= {*table}:
        return table.set_index(list(index.names))
    if names_of(table) is None and index.nlevels == 1:
        for name, column in table.items():
            places = find_names(pd.Index(column), index)
            if (
                not pd.api.types.is_float_dtype(column)
                and places.min() >= 0
                and is_misplaced(places)
            ):
                raise ValueError(
                    f"{argument} has the observations' names in another order in its column "
                    f"{name!r}, which may be their key or a covariate; pass "
                    f"{argument}.set_index({name!r}) to match by it, or a dictionary of arrays to "
                    "match by position"
                )
    return table


def _read_one(argument: str, item: Any, owners: Owners) -> Covariate:
    if isinstance(item, Variable):
        raise TypeError(
            f"{argument} is the symbolic variable {item}; pass its values or, if it is to be "
            "inferred, put its distribution in shared="
        )
    if not isinstance(item, Groups):
        item = as_pandas(item, argument)
        runs = read_groupby(item, argument) if is_groupby(item) else read_runs(item, argument)
        if runs is None:
            return _read_array(argument, item, owners)
        if not is_groupby(item):
            _refuse_row_labels(argument, item, owners)
        if not is_groupby(item) and _are_vectors(runs, owners):
            cells = runs.cells.reshape(len(runs.starts) - 1, -1, *runs.cells.shape[1:])
            order = _order(argument, runs.index, len(cells), owners)
            return Covariate(_numbers(argument, cells[order], all(runs.is_whole), owners), False)
        item = runs
    return _read_rows(argument, item, owners)


def _are_vectors(runs: Groups, owners: Owners) -> bool:
    """Tell whether arrays of one length are each observation's own, and not its rows'."""
    lengths = np.diff(runs.starts)
    is_like_rows = owners.starts is not None and (np.diff(owners.starts) == lengths[0]).all()
    return bool((lengths == lengths[0]).all() and not is_like_rows)


def _read_array(argument: str, item: Any, owners: Owners) -> Covariate:
    values = list(item.values()) if isinstance(item, Mapping) else item
    try:
        cells = read_cells(values)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{argument} cannot be read as an array ({error}); give each observation a number, or "
            "an array with an entry for each of its rows"
        ) from error
    if not cells.ndim:
        raise ValueError(
            f"{argument} is the single value {item!r}; give one for each of the {owners.count} "
            "observations, or write it in the simulator"
        )
    _refuse_row_labels(argument, item, owners)
    cells = cells[_order(argument, names_of(item), len(cells), owners)]
    values = _numbers(argument, cells, holds_integers(values), owners)
    has_rows = owners.starts is not None and cells.ndim > 1
    if has_rows and (np.diff(np.asarray(owners.starts)) == cells.shape[1]).all():
        return Covariate(values.reshape(-1, *cells.shape[2:]), True)
    return Covariate(values, False)


def _read_rows(argument: str, groups: Groups, owners: Owners) -> Covariate:
    order = _order(argument, groups.index, len(groups.starts) - 1, owners)
    rows, starts = rows_of(groups.starts, order)
    if owners.starts is None and (np.diff(starts) == 1).all():
        return Covariate(_numbers(argument, groups.cells[rows], groups.is_whole[0], owners), False)
    wanted = np.ones(owners.count, int) if owners.starts is None else np.diff(owners.starts)
    if (wrong := np.flatnonzero(np.diff(starts) != wanted)).size:
        raise ValueError(
            f"{argument} has {np.diff(starts)[wrong[0]]} values for "
            f"{name_observation(owners.index, wrong[0])}, which has {wanted[wrong[0]]} rows; take "
            "the covariates from the same rows as the observations"
        )
    if groups.row_names is not None and owners.row_names is not None:
        rows = rows[_order_within(argument, groups.row_names[rows], owners)]
    return Covariate(
        _numbers(argument, groups.cells[rows], all(groups.is_whole), owners, True), True
    )


def _refuse_row_labels(argument: str, item: Any, owners: Owners) -> None:
    """Raise if a Series' index may be a table's row labels as well as the observations' names."""
    wanted = owners.index
    if wanted is None or not isinstance(item, pd.Series | pd.DataFrame):
        return
    given = item.index
    if given.dtype.kind not in "iu" or (given.name is not None and given.name == wanted.name):
        return
    places, rows = find_names(given, wanted), owners.row_names
    is_column = rows is not None and bool(rows.isin(given).all())
    if (
        rows is not None and is_column and len(rows) == owners.count
    ):  # One row each: the two readings may agree.
        is_doubtful = (places >= 0).all() and (places != find_names(given, rows)).any()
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


def _order(argument: str, given: pd.Index | None, count: int, owners: Owners) -> Ints:
    """Return which entry is each observation's. Entries with names may be more than are needed."""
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
    return np.arange(count)[order_rows(given, pd.RangeIndex(count), argument)]


def _order_within(argument: str, given: pd.Index, owners: Owners) -> Ints:
    """Line rows up by their names, within each observation."""
    wanted, starts, order = owners.row_names, owners.starts, np.arange(len(given))
    assert wanted is not None
    assert starts is not None
    if given.equals(wanted):
        return order
    for number, (start, stop) in enumerate(pairwise(starts)):
        own, theirs = given[start:stop], wanted[start:stop]
        if (places := find_names(own, theirs)).min() >= 0:
            order[start:stop] = start + places
        elif not (is_numbered(own) or is_numbered(theirs)):
            raise ValueError(
                f"{argument} has the rows {show(own)} for {name_observation(owners.index, number)}"
                f", whose own are {show(theirs)}; take both from one table, or pass plain arrays "
                "to match rows by position"
            )
    return order


def _numbers(
    argument: str, cells: NDArray[Any], is_whole: bool, owners: Owners, by_row: bool = False
) -> NDArray[Any]:
    if fault := first_fault(cells, allows_missing=False):
        row, what, remedy = fault
        if by_row:
            assert owners.starts is not None
            row = int(np.searchsorted(owners.starts, row, "right")) - 1
        raise (TypeError if remedy else ValueError)(
            f"{argument} has {what} for {name_observation(owners.index, row)}, and covariates must "
            f"be known, real numbers; {remedy or 'fill it in, or leave out what it belongs to'}"
        )
    values = cells.astype(float)
    is_large = np.abs(values) >= _MOST_EXACT
    if is_large.any() and (is_whole or any(isinstance(cell, int) for cell in cells[is_large])):
        raise ValueError(
            f"{argument} has a whole number near {values[is_large][0]:.3g}, which cannot be held "
            "exactly; subtract an origin, or use a larger unit"
        )
    return np.ascontiguousarray(values.astype(np.int64 if is_whole else float))


def _like(name: str, new: Covariate, known: Covariate, owners: Owners) -> Covariate:
    """A vector as long as the new observations may be mistaken for an entry of each row."""
    values = new.values
    if new.by_row and not known.by_row and len(values) % owners.count == 0:
        values = values.reshape(owners.count, -1, *values.shape[1:])
    if (known.by_row and not new.by_row) or values.shape[1:] != known.values.shape[1:]:
        entry = f"an array of shape {shape}" if (shape := known.values.shape[1:]) else "a number"
        each = "row of each observation" if known.by_row else "observation"
        raise ValueError(
            f"covariates[{name!r}] must have {entry} for each {each}, as the data's has"
        )
    with np.errstate(invalid="ignore"):
        typed = values.astype(known.values.dtype)
    if (is_altered := typed != values).any():
        raise ValueError(
            f"covariates[{name!r}] has {values[is_altered][0]}, and the data's are whole numbers, "
            "which is what the simulator is given; to allow fractions, fit with it as floats"
        )
    return Covariate(typed, known.by_row)
