"""Reading covariates, and lining them up with the observations and their rows."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.cells import as_codes, first_fault, levels_of, read_cells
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
from pymc_abc_partition._data.names import find_names, is_numbered, show
from pymc_abc_partition._data.owners import (
    Owners,
    order_entries,
    refuse_row_labels,
    split_covariates,
)
from pymc_abc_partition._data.tables import as_pandas

_MOST_EXACT = 2**53


class _Cells(NamedTuple):
    """A covariate's cells, in the order of the observations or of their rows."""

    cells: NDArray[Any]
    by_row: bool
    is_whole: bool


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
        title = (titles or {}).get(name, f"covariates[{name!r}]")
        cells, by_row, is_whole = _read_one(title, given[name], owners)
        levels = levels_of(cells, title) if known is None else known[name].levels
        if levels is not None:
            cells, is_whole = as_codes(cells, levels, title), True
        found[name] = Covariate(_numbers(title, cells, is_whole, owners, by_row), by_row, levels)
        if known is not None:
            found[name] = _like(name, found[name], known[name], owners)
    return found


def count_rows(argument: str, item: Any, owners: Owners) -> Ints:
    """Return how many values a covariate by row has for each observation."""
    if not isinstance(runs := item, Groups):
        item = as_pandas(item, argument)
        runs = read_groupby(item, argument) if is_groupby(item) else read_runs(item, argument)
    if runs is not None:
        return np.diff(runs.starts)[
            order_entries(argument, runs.index, len(runs.starts) - 1, owners, runs.has_order)
        ]
    if (cells := _read_array(argument, item, owners).cells).ndim < 2:
        raise ValueError(
            f"{argument} has one number for each observation, and the data's has one for each "
            "row; give each observation a list of them"
        )
    return np.full(owners.count, cells.shape[1])


def _read_one(argument: str, item: Any, owners: Owners) -> _Cells:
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
            refuse_row_labels(argument, item, owners)
        if not is_groupby(item) and _are_vectors(runs, owners):
            cells = runs.cells.reshape(len(runs.starts) - 1, -1, *runs.cells.shape[1:])
            order = order_entries(argument, runs.index, len(cells), owners)
            return _Cells(cells[order], False, all(runs.is_whole))
        item = runs
    return _read_rows(argument, item, owners)


def _are_vectors(runs: Groups, owners: Owners) -> bool:
    """Tell whether arrays of one length are each observation's own, and not its rows'."""
    lengths = np.diff(runs.starts)
    is_like_rows = owners.starts is not None and (np.diff(owners.starts) == lengths[0]).all()
    return bool((lengths == lengths[0]).all() and not is_like_rows)


def _read_array(argument: str, item: Any, owners: Owners) -> _Cells:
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
    refuse_row_labels(argument, item, owners)
    cells = cells[order_entries(argument, names_of(item), len(cells), owners)]
    has_rows = owners.starts is not None and cells.ndim > 1
    if has_rows and (np.diff(np.asarray(owners.starts)) == cells.shape[1]).all():
        return _Cells(cells.reshape(-1, *cells.shape[2:]), True, holds_integers(values))
    return _Cells(cells, False, holds_integers(values))


def _read_rows(argument: str, groups: Groups, owners: Owners) -> _Cells:
    order = order_entries(argument, groups.index, len(groups.starts) - 1, owners, groups.has_order)
    rows, starts = rows_of(groups.starts, order)
    if owners.starts is None and (np.diff(starts) == 1).all():
        return _Cells(groups.cells[rows], False, groups.is_whole[0])
    wanted = np.ones(owners.count, int) if owners.starts is None else np.diff(owners.starts)
    if (wrong := np.flatnonzero(np.diff(starts) != wanted)).size:
        raise ValueError(
            f"{argument} has {np.diff(starts)[wrong[0]]} values for "
            f"{name_observation(owners.index, wrong[0])}, which has {wanted[wrong[0]]} rows; take "
            "the covariates from the same rows as the observations"
        )
    if groups.row_names is not None and owners.row_names is not None:
        rows = rows[_order_within(argument, groups.row_names[rows], owners)]
    return _Cells(groups.cells[rows], True, all(groups.is_whole))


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
    argument: str, cells: NDArray[Any], is_whole: bool, owners: Owners, by_row: bool
) -> NDArray[Any]:
    if fault := first_fault(cells, allows_missing=False):
        row, what, remedy = fault
        if by_row:
            assert owners.starts is not None
            row = int(np.searchsorted(owners.starts, row, "right")) - 1
        if what.startswith("text"):
            remedy += ", or make text that names categories a categorical column"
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
    return known._replace(values=typed)
