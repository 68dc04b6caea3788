"""Reading observations together with their designs and their names."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_abc_partition._data.cells import first_fault
from pymc_abc_partition._data.covariates import read_covariates
from pymc_abc_partition._data.designs import (
    ANY_LENGTH,
    SIMULATED,
    Designs,
    Observations,
    fill_up,
    starts_of,
)
from pymc_abc_partition._data.groups import Groups, is_groupby, names_of, read_groupby, read_runs
from pymc_abc_partition._data.names import Axis, axes_of, is_text
from pymc_abc_partition._data.observed import read_axes, read_objects, read_observed
from pymc_abc_partition._data.owners import Owners
from pymc_abc_partition._data.tables import as_pandas


class Names(NamedTuple):
    """What the user called things.

    Attributes
    ----------
    own
        The data's axes, beginning with the observations', as far as they have names.
    columns
        One observation's axes, by which a simulator's labelled output is lined up.
    quantity
        The name of the only column of a long table, or None.
    has_order
        As that of `Owners`.
    """

    own: list[Axis]
    columns: list[Axis]
    quantity: Any = None
    has_order: bool = True


class LabelledObservations(NamedTuple):
    """Observations, and their names."""

    observations: Observations
    names: Names


def read_labelled_arrays(
    observed: Any,
    covariates: Any = None,
    allow_missing: bool | str = False,
    argument: str = "observed",
    like: Designs | None = None,
) -> LabelledObservations:
    """Read arrays of numbers. New observations get designs `like` the data's."""
    is_simulated, allow_missing = allow_missing == SIMULATED, bool(allow_missing)
    groups = read_groups(observed, argument)
    is_ragged = like is not None and like.is_ragged
    if groups is not None:
        is_ragged |= len(np.unique(np.diff(groups.starts))) > 1
    is_designed = covariates is not None or allow_missing or not (like is None or like.is_trivial)
    if groups is not None and (
        is_ragged or is_groupby(observed) or _are_columns(groups, is_designed)
    ):
        values, names = _from_groups(groups, is_ragged, allow_missing, argument)
        index = groups.index
    else:
        values = read_observed(observed, argument, allow_missing)
        names, index = _names(observed), names_of(observed)
        values = list(values) if is_ragged and values.ndim > 1 else values
    if not (is_designed or is_ragged):
        return LabelledObservations(Observations.plain(values), names)
    row_names = None if groups is None else groups.row_names

    def designs_of(values: Any, row_names: Any) -> Designs:
        shape = (ANY_LENGTH, *values[0].shape[1:]) if isinstance(values, list) else values.shape[1:]
        starts = starts_of([len(item) if shape else 1 for item in values])
        owners = Owners(len(values), starts if shape else None, index, row_names, names.has_order)
        found = read_covariates(covariates, owners, None if like is None else like.covariates)
        gaps = np.isnan(np.concatenate(values) if shape else values) & (not is_simulated)
        return Designs(shape, starts, gaps if allow_missing else None, found, False, is_simulated)

    if is_simulated and like is not None and not like.is_ragged and like.shape and values[0].ndim:
        length = max(like.shape[0], *map(len, values))
    elif is_simulated and like is None and isinstance(values, list):
        # Covariates by row say how many rows were planned. Without them, all had the most.
        length = 0 if designs_of(values, row_names).has_trials else max(map(len, values))
    else:
        length = 0
    if length and min(map(len, values)) < length:
        values, row_names = np.array([fill_up(item, length) for item in values]), None
        rows = Axis((), pd.RangeIndex(length))
        own, columns = [*names.own[:1], rows, *names.own[2:]], [rows, *names.columns[1:]]
        names = names._replace(own=own, columns=columns[: len(names.columns)])
    return LabelledObservations(Observations(values, designs_of(values, row_names)), names)


def read_labelled_objects(
    observed: Any, covariates: Any = None, argument: str = "observed", like: Designs | None = None
) -> LabelledObservations:
    """Read any objects. They have no rows, so a covariate has one entry for each."""
    if is_groupby(observed):
        (values, _), names = read_labelled_arrays(observed, argument=argument)
        values, index = list(values), names.own[0].index
    else:
        values, names, index = (
            read_objects(observed, argument),
            _names(observed),
            names_of(observed),
        )
    if covariates is None and (like is None or like.is_trivial):
        return LabelledObservations(Observations.plain(values), names)
    owners = Owners(len(values), None, index, None, names.has_order)
    found = read_covariates(covariates, owners, None if like is None else like.covariates)
    return LabelledObservations(
        Observations(values, Designs((), np.arange(len(values) + 1), None, found)), names
    )


def owners_of(observed: Any, argument: str = "observed") -> Owners:
    """Return the observations as covariates are lined up with them, whatever they are."""
    if (groups := read_groups(observed, argument)) is not None:
        return Owners(
            len(groups.starts) - 1, groups.starts, groups.index, groups.row_names, groups.has_order
        )
    return Owners(len(observed), None, names_of(observed), None)


def read_groups(observed: Any, argument: str) -> Groups | None:
    """Return the observations as runs of rows, if they came so."""
    if is_groupby(observed):
        return read_groupby(observed, argument)
    return read_runs(as_pandas(observed, argument), argument)


def _are_columns(groups: Groups, is_designed: bool) -> bool:
    """Tell whether equally long tables, or columns of one name, keep their names."""
    return is_designed and (groups.columns is not None or groups.name is not None)


def _names(observed: Any) -> Names:
    return Names(axes_of(as_pandas(observed)), read_axes(observed))


def _from_groups(
    groups: Groups, is_ragged: bool, allow_missing: bool, argument: str
) -> tuple[Any, Names]:
    if fault := first_fault(groups.cells, allow_missing):
        row, what, remedy = fault
        column = ""
        if groups.columns is not None:
            flaws = [first_fault(cell[None], allow_missing) for cell in groups.cells[row, :, None]]
            column = f" of column {groups.columns[[*map(bool, flaws)].index(True)]!r}"
        within = row - groups.starts[np.searchsorted(groups.starts, row, "right") - 1]
        otherwise = "drop the row" + (", or pass allow_missing=True" if "missing" in what else "")
        raise (TypeError if remedy else ValueError)(
            f"{argument} has {what} in row {within}{column} of {groups.owner(row)}; "
            + (f"select only the columns to be clustered, or {remedy}" if remedy else otherwise)
        )
    cells, count = groups.cells, len(groups.starts) - 1
    cells = np.ascontiguousarray(np.where(pd.isna(cells), np.nan, cells), float)
    values: Any = np.split(cells, groups.starts[1:-1])
    length = 0 if is_ragged else len(values[0])
    columns = [Axis((), pd.RangeIndex(length))]
    if groups.columns is not None:
        is_named = is_text(groups.columns)
        columns.append(Axis((), groups.columns if is_named else pd.RangeIndex(cells.shape[1])))
    own = [Axis((), pd.RangeIndex(count) if groups.index is None else groups.index), *columns]
    names = Names(own, columns if groups.columns is not None else [], groups.name, groups.has_order)
    return values if is_ragged else np.array(values), names
