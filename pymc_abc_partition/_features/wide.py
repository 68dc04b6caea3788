"""Generic features of a table with many columns: of all its cells in turn, and of each column."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features import rows, series
from pymc_abc_partition._features.blocks import Blocks
from pymc_abc_partition._numba.decorators import allocating


def wide_anchors(tables: Floats, is_turned: bool) -> Floats:
    """Return those of all cells, of each column and, if rows may be the series, of each row."""
    groups = [tables.ravel(), *tables.reshape(-1, tables.shape[2]).T]
    if is_turned:
        groups += [row.ravel() for row in tables.swapaxes(0, 1)]
    return np.array([series.anchor(values) for values in groups])


def wide_blocks(anchors: Floats, n_rows: int, size: int, columns: list[str]) -> Blocks:
    """Return those of a table with `size` cells."""
    pooled, of_columns, of_rows = np.split(anchors, [1, 1 + size // n_rows])
    names = [series.series_blocks(pooled, size, False, []).names]
    names.append(rows.rows_blocks(of_columns, pooled[:0], True, columns, []).names)
    titles = [f"row {row}" for row in range(len(of_rows))]
    names.append(rows.rows_blocks(of_rows, pooled[:0], True, titles, []).names if titles else [])
    arguments = pooled, of_columns, of_rows, *map(len, names)
    return Blocks(_describe, arguments, [name for part in names for name in part])


@allocating
def _describe(
    values: Floats,
    trials: Floats,
    pooled: Floats,
    of_columns: Floats,
    of_rows: Floats,
    n_pooled: int,
    n_by_column: int,
    n_by_row: int,
) -> Floats:
    whole = series.describe_series(values, trials, pooled, False, n_pooled)
    by_column = rows.describe_rows(values, trials, of_columns, pooled[:0], True, n_by_column)
    by_row = np.empty(0)
    if n_by_row:
        turned = values.reshape(len(of_rows), -1).T.copy().ravel()
        by_row = rows.describe_rows(turned, trials, of_rows, pooled[:0], True, n_by_row)
    return np.concatenate((whole, by_column, by_row))
