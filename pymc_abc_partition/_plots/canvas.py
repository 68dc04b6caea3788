"""What the plots share: axes, colours, and the layout of data."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._trace.stored_data import StoredData

_KINDS = ("auto", "numbers", "points", "series", "trials", "graphs")
_LEAST_MEMORY = 0.4
#: Clusters beyond the largest so many are all grey.
N_COLOURS = 9


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {ax!r}")
    return ax


def colour(rank: int) -> str:
    """Return a colour of the default cycle, skipping its grey."""
    return f"C{rank + (rank >= 7)}" if rank < N_COLOURS else "0.5"


def plain(text: Any) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def panels(given: Any, count: int, size: tuple[float, float], per_row: int = 4) -> NDArray[Any]:
    """Return so many of the user's axes, or of a new figure whose panels have this size."""
    if given is None:
        rows = -(-count // per_row)
        columns = -(-count // rows)
        figure = plt.figure(figsize=(size[0] * columns, size[1] * rows + 0.5), layout="constrained")
        return np.array([figure.add_subplot(rows, columns, at + 1) for at in range(count)])
    if len(found := np.ravel(given)) < count:
        raise ValueError(f"axes must hold {count} Axes, one for each panel; got {len(found)}")
    return np.array([axes(ax) for ax in found[:count]])


def cluster_colours(sizes: Ints) -> list[str]:
    """Return each cluster's colour, which follows its rank by size."""
    return [colour(rank) for rank in np.argsort(-sizes, kind="stable").argsort()]


def choose_kind(data: StoredData, kind: str) -> str:
    """Return how to draw observations: as numbers, points in a plane, series, trials or graphs."""
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {_KINDS}, got {kind!r}")
    shape = (max(map(len, data.values)), 2) if data.is_ragged else data.values.shape[1:]
    width, is_square = math.prod(shape), len(shape) == 2 and shape[0] == shape[1] > 1
    is_square &= not data.has_trials
    if kind == "auto" and is_square and np.array_equal(data.values, data.values.mT, True):
        return "graphs"
    if kind == "auto" and data.has_trials and width > 1:
        return "series" if _has_memory(data) else "trials"
    if kind == "auto":
        return "numbers" if width == 1 else "points" if width < 8 else "series"
    is_unfit = (kind == "graphs" and not is_square) or (kind == "points" and data.is_ragged)
    if (kind == "numbers") != (width == 1) or is_unfit:
        what = "unequal lengths" if data.is_ragged else f"{width} values"
        raise ValueError(f'kind={kind!r} does not suit observations of {what}; use "auto"')
    return kind


def _has_memory(data: StoredData) -> bool:
    """Tell whether rows are like their neighbours. If not, a line through them shows nothing."""
    columns = [np.reshape(item, (len(item), -1))[:, 0] for item in data.values]
    ranks = [pd.Series(column).rank(pct=True).to_numpy() for column in columns]
    ranks = [item - np.nanmean(item) for item in ranks if not np.isnan(item).all()]
    products = [np.nansum(item[1:] * item[:-1]) / (np.nansum(item**2) + 1e-9) for item in ranks]
    return bool(np.median(np.abs(products)) > _LEAST_MEMORY)


def flat(data: StoredData) -> Floats:
    """Return one observation a row."""
    return data.values.reshape(len(data.values), -1)


def column_names(data: StoredData, width: int) -> list[str]:
    """Return a title for each of so many columns."""
    return [plain(name) for name in name_columns(data.columns, width)]


def count_columns(data: StoredData) -> int:
    """Return how many columns an observation has, if it is a table; otherwise it is one."""
    first = data.values[0]
    return first[0].size if first.ndim > 1 and (data.has_trials or data.columns) else 1


def read_column(data: StoredData, column: Any) -> int:
    """Return the position of the column that the user chose."""
    count = count_columns(data)
    if isinstance(column, str) and column in (names := name_columns(data.columns, count)):
        return names.index(column)
    if isinstance(column, int | np.integer) and 0 <= column < count:
        return int(column)
    raise ValueError(
        f"column must be in {name_columns(data.columns, count)}, or a position; got {column!r}"
    )


def series_of(data: StoredData, values: Any, column: int) -> list[Floats]:
    """Return one column of each of some observations like the data's."""
    return [np.reshape(item, (-1, count_columns(data)))[:, column] for item in values]


def project(ax: Axes, data: StoredData, points: Floats, kind: str) -> Floats:
    """Return points in the plane of the data's two columns, principal components, or counts.

    A gap stands at its column's mean.
    """
    table = flat(data)
    titles, means = (
        column_names(data, table.shape[1]),
        np.ma.masked_invalid(table).mean(0).filled(0),
    )
    table, points = (np.where(np.isnan(rows), means, rows) for rows in (table, points))
    if kind == "graphs":
        degrees = (points.reshape(-1, *data.values.shape[1:]) != 0).sum(axis=2)
        points = np.column_stack([degrees.sum(axis=1) / 2, degrees.max(axis=1)])
        titles = ["edges", "largest degree"]
        if np.ptp(np.log1p(np.count_nonzero(table, axis=1))) > 3:
            ax.set_xscale("symlog", linthresh=1)
            ax.set_yscale("symlog", linthresh=1)
    elif table.shape[1] > 2:
        directions = np.linalg.eigh((table - means).T @ (table - means))[1][:, :-3:-1]
        points = (points - means) @ directions
        titles = ["first principal component", "second principal component"]
    ax.set(xlabel=titles[0], ylabel=titles[1])
    return points
