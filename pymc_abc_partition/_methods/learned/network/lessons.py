"""Batches of simulations, for training the model of values."""

from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints
from pymc_abc_partition._methods.learned.network.form import ABSENT, NUMBER, Batch, Rows
from pymc_abc_partition._methods.learned.network.layout import (
    Layout,
    Past,
    Table,
    count_rows,
    read_table,
)
from pymc_abc_partition._methods.learned.simulations.raw import RawData

_ROWS_A_STEP, _CELLS_A_STEP, _MOST_A_STEP, _FEWEST_A_STEP = 2048, 6144, 256, 8
#: Independent rows are taken so many at a time. Others come in windows, and the memories fill
#: during a window's first rows, unless those are the observation's first too.
_INDEPENDENT, _WINDOW, _FILLING = 8, 256, 32
#: In this share of the lessons, up to so many of the earlier rows are outliers.
_SHARE_SPOILED, _MOST_OUTLIERS = 0.25, 0.06


class Lessons(NamedTuple):
    """Simulations that were kept whole, and their atoms' inputs."""

    inputs: Any
    raw: RawData
    succeeded: Bools

    def take(self, rows: Ints) -> "Lessons":
        """Return some of them."""
        return Lessons(self.inputs[rows], self.raw.take(rows), self.succeeded[rows])


def count_at_once(layout: Layout, n_rows: int) -> int:
    """Return how many observations of so many rows make a batch."""
    size = min(_ROWS_A_STEP, _CELLS_A_STEP // layout.view.n_columns) // n_rows
    return int(np.clip(round(size / 8) * 8, _FEWEST_A_STEP, _MOST_A_STEP))


def draw_batches(
    rng: np.random.Generator, layout: Layout, lessons: Lessons, count: int
) -> list[Batch]:
    """Return so many. Their cost does not grow with the observations' length."""
    n_filling = max(_FILLING, *layout.lags, 0)
    most = _INDEPENDENT if layout.past is Past.NOTHING else max(_WINDOW, 3 * n_filling)
    n_rows = min(-(-layout.length // 4) * 4 if layout.length > 1 else 1, most)
    size = count_at_once(layout, n_rows)
    inputs, raw, succeeded = lessons.take(rng.integers(len(lessons.inputs), size=count * size))
    lengths, rows = count_rows(layout.view, raw), np.arange(n_rows)[:, None]
    is_taught = np.broadcast_to(succeeded, (n_rows, len(lengths)))
    if layout.past is Past.NOTHING:
        spread = ((rows + rng.random(is_taught.shape)) * lengths / n_rows).astype(np.int64)
        rows = np.where(lengths > n_rows, spread, rows)
    elif layout.length > n_rows:
        stride = n_rows - n_filling
        firsts = stride * rng.integers(np.maximum(-(-(lengths - n_filling) // stride), 1))
        is_taught, rows = is_taught & ((rows >= n_filling) | (firsts == 0)), rows + firsts
    table = read_table(layout.view, raw, rows)
    table.values[..., ~succeeded] = np.nan
    history, is_spoiled = _spoil(rng, layout, table)
    inputs = layout.read_inputs(inputs, table, slice(None), is_spoiled)
    whole = layout.make_batch(table, inputs, history)
    whole.rows.classes[:, ~is_taught] = ABSENT
    return [
        whole._replace(
            rows=Rows(*(np.ascontiguousarray(item[..., some]) for item in whole.rows)),
            inputs=np.ascontiguousarray(inputs[:, some]),
            succeeded=succeeded[some],
        )
        for some in (slice(at, at + size) for at in range(0, count * size, size))
    ]


def expects_outliers(layout: Layout) -> bool:
    """Tell whether a wild value would mislead the model about the rows after it."""
    return layout.past is Past.VALUES and bool(layout.form.mixed)


def _spoil(rng: np.random.Generator, layout: Layout, table: Table) -> tuple[Table, Bools]:
    """Return a past with outliers in some observations, and which: the model is told that."""
    is_spoiled = rng.random(len(table.lengths)) < _SHARE_SPOILED * expects_outliers(layout)
    if not is_spoiled.any():
        return table, is_spoiled
    shares = is_spoiled * rng.uniform(0, _MOST_OUTLIERS, len(is_spoiled))
    rows, owners = np.nonzero(rng.random(table.rows.shape) < shares)
    wild = layout.values.at(2 * rng.standard_t(3, (len(table.values), len(rows), 1)))[..., 0]
    values, is_number = table.values.copy(), layout.values.has_class[:, NUMBER, None]
    own = values[:, rows, owners]
    values[:, rows, owners] = np.where(is_number & ~np.isnan(own), wild, own)
    return table._replace(values=values), is_spoiled
