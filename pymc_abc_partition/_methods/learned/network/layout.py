"""How observations become the rows of a batch."""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._methods.learned.network.columns import (
    Columns,
    choose_columns,
    last_values,
)
from pymc_abc_partition._methods.learned.network.form import (
    ABSENT,
    MISSING,
    NUMBER,
    POSITIONS,
    Batch,
    Form,
    Rows,
)
from pymc_abc_partition._methods.learned.network.lags import choose_lags
from pymc_abc_partition._methods.learned.network.training import padded
from pymc_abc_partition._methods.learned.network.views import Arrangement, View
from pymc_abc_partition._methods.learned.simulations.raw import RawData

_MOST_SEEN = 2_000_000  # cells


class Past(StrEnum):
    """What a row is told of the earlier ones. Files hold these words, and messages show them."""

    NOTHING = "each by itself"
    COVARIATES = "after the earlier covariates"
    VALUES = "after the earlier ones"


class Table(NamedTuple):
    """Some rows of some observations. Arrays end in the axes (row, observation)."""

    values: Floats
    trials: Floats
    rows: Ints
    is_row: Bools
    numbers: Floats  # by observation alone, as is the next
    lengths: Ints


def count_rows(view: View, raw: RawData) -> Ints:
    """Return how many each observation has."""
    return raw.sizes // view.n_columns


def locate_cells(view: View, lengths: Ints, rows: Ints) -> Ints:
    """Return where each column of these rows lies among its observation's cells."""
    columns = np.arange(view.n_columns)[:, None, None]
    if view.arrangement is Arrangement.TURNED:
        return columns * lengths + rows
    return rows * view.n_columns + columns


def read_table(view: View, raw: RawData, rows: Ints) -> Table:
    """Return these rows: the same of each observation, or a column of them for each."""
    lengths = count_rows(view, raw)
    rows = np.broadcast_to(rows.reshape(len(rows), -1), (len(rows), len(lengths)))
    is_row = rows < lengths
    cells = locate_cells(view, lengths, within := np.where(is_row, rows, 0))
    values = np.where(is_row, raw.cells[raw.starts + cells], np.nan)
    trials = np.empty((0, *rows.shape))
    if raw.trials.shape[1]:
        found = raw.trials[raw.trial_starts + within // view.rows_in_line]
        trials = np.where(is_row, np.moveaxis(found, -1, 0), np.nan)
    return Table(values, trials, rows, is_row, raw.numbers.T[:, None], lengths)


class Layout(NamedTuple):
    """The columns of the values, of the covariates by row, and of the other covariates.

    Attributes
    ----------
    length
        The most rows that a simulation had.
    has_simulated_gaps
        Whether a gap is an outcome. If not, it is left out.
    """

    view: View
    past: Past
    lags: tuple[int, ...]
    length: int
    has_simulated_gaps: bool
    values: Columns
    trials: Columns
    numbers: Columns

    @property
    def form(self) -> Form:
        """That of the model."""
        mixed = np.flatnonzero(self.values.has_class[:, NUMBER])
        is_count, lags = self.values.steps[mixed] > 0, self.lags * (self.past is not Past.NOTHING)
        return Form(lags, tuple(mixed.tolist()), bool(is_count.any()), not is_count.all())

    def make_batch(self, table: Table, inputs: Any, history: Table | None = None) -> Batch:
        """Return one with these `inputs` of atoms. Another table may stand in for the past."""
        has_class = self.values.has_class.copy()
        has_class[:, MISSING] = self.has_simulated_gaps
        rows, succeeded = self._encode(table, history or table), np.ones(inputs.shape[1], bool)
        return Batch(rows, inputs, succeeded, has_class, self.values.steps > 0)

    def read_inputs(self, of_atoms: Any, table: Table, owners: Any, has_outliers: Any) -> Any:
        """Return all that is the same for an observation's rows; `owners` says whose they are."""
        numbers = self.numbers.show_flat(table.numbers, None)[:, 0, owners]
        others = np.broadcast_arrays(np.log(table.lengths[owners] / self.length), has_outliers)
        return padded(np.vstack([of_atoms.T, numbers, *others], dtype=np.float32), 0, 8)

    def _encode(self, table: Table, history: Table) -> Rows:
        last = last_values(history.values) if self.past is Past.VALUES else None
        last_trials = None if self.past is Past.NOTHING else last_values(history.trials)
        shown, classes = self.values.show(table.values, last), self.values.classify(table.values)
        classes[~table.is_row | (classes == MISSING) & (not self.has_simulated_gaps)] = ABSENT
        now, past = self.trials.show_flat(table.trials, last_trials), shown[self.values.shown > 0]
        past_trials = now
        if history is not table:
            past = self.values.show_flat(history.values, last)
            past_trials = self.trials.show_flat(history.trials, last_trials)
        past = np.concatenate([past * (last is not None), past_trials])
        places, widths = (
            item.astype(np.float32) for item in self.values.measure(table.values, last)
        )
        now = padded(np.concatenate([now, self._locate(table.rows)], dtype=np.float32), 0, 8)
        positions = table.rows.clip(max=POSITIONS - 1).astype(np.int32)
        return Rows(now, past, positions, shown, classes, places, widths)

    def _locate(self, rows: Ints) -> Floats:
        """Return where each row lies along each axis, and whether at its start."""
        lengths = self.length // self.view.rows_in_line, *self.view.across
        places = np.unravel_index(rows.clip(max=self.length - 1), lengths)
        planes = [np.log1p(places[0]) / 2 - 1]
        for place, length in zip(places, lengths, strict=True):
            planes += [3 * (place + 0.5) / length - 1.5, place == 0]
        return np.array(planes)


def choose_layout(view: View, made: RawData, has_simulated_gaps: bool) -> Layout:
    """Return one with a past, given simulations of which the later are nearer to the data."""
    length, count = int(count_rows(view, made).max()), len(made.sizes)
    n_seen = int(np.clip(_MOST_SEEN // made.sizes.max(), 50, 4000))
    some = np.arange(count - 1, -1, -max(count // n_seen, 1))
    table, is_near = read_table(view, made.take(some), np.arange(length)), some >= count // 2
    values = choose_columns(table.values, table.is_row, is_near)
    trials = choose_columns(table.trials, table.is_row, is_near)
    numbers = choose_columns(table.numbers, table.is_row[:1], is_near)
    past = Past.VALUES if length > 1 else Past.NOTHING
    series = [values.show(table.values, None), trials.show(table.trials, None)]
    width = max(int((values.shown > 0).sum() + (trials.shown > 0).sum()), 1)
    lags = choose_lags(view, np.concatenate([item[:, 0] for item in series]), width)
    return Layout(view, past, lags, length, has_simulated_gaps, values, trials, numbers)
