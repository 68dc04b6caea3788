"""Choosing what the reader is told of each column: its value on a few scales, and its change."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._methods.learned.networks.perceptron import Singles
from pymc_abc_partition._methods.learned.reader import rows
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.rows import Windows
from pymc_abc_partition._methods.learned.reader.views import Arrangement, View

#: With more columns and covariates by row than this, each gets only a few channels.
_MOST_RICH = 8
_MOST_LEVELS, _MOST_GRID_LEVELS, _MOST_CELLS, _FEWEST_TYPICAL = 24, 4, 200_000, 50
#: How many earlier rows a long past has, and how many inputs they may add.
_FEWEST_BEFORE, _MOST_BEFORE, _MOST_FROM_BEFORE = 4, 32, 64
#: The rows of observations for which one is tried.
_FEWEST_ROWS = 24
#: A kind, its constant, a centre and a spread.
_Channel = tuple[int, float, float, float]


class Channels(NamedTuple):
    """A row's inputs: the `table` of its own, the first `n_local` of each neighbour, and its place.

    `rows.py` describes the table.
    """

    view: View
    table: Floats
    n_local: int

    @property
    def width(self) -> int:
        """How many inputs a row has."""
        n_around = self.n_local * len(self.view.neighbours)
        return len(self.table) + n_around + rows.count_places(self.view.n_axes)

    def read(self, raw: RawData, windows: Windows) -> tuple[Singles, Ints]:
        """Return the inputs of all the windows' rows, and where each window's begin."""
        view, cut = self.view, _cut_of(self.view)
        starts = starts_of(windows.lengths * view.rows_in_line)
        inputs, lines = np.empty((starts[-1], self.width), np.float32), view.count_lines(raw.sizes)
        room = np.empty(np.diff(starts).max())
        rows.fill_own(raw, cut, self.table, windows, starts, room, inputs)
        first = len(self.table)
        rows.fill_around(cut, first, self.n_local, lines, windows, starts, inputs)
        return inputs, starts


def choose_channels(view: View, typical: RawData) -> Channels:
    """Return those that suit some simulations from near the data."""
    count = max(int(np.searchsorted(typical.sizes.cumsum(), _MOST_CELLS)), _FEWEST_TYPICAL)
    lengths = view.count_lines(typical.sizes[:count]) * view.rows_in_line
    cut, n_by_row = _cut_of(view), view.n_columns + typical.trials.shape[1]
    is_rich = n_by_row <= _MOST_RICH and view.arrangement is not Arrangement.WHOLE
    table = []
    for column in range(n_by_row + typical.numbers.shape[1]):
        parts = [np.empty(length) for length in lengths]
        for at, part in enumerate(parts):
            rows.copy_column(typical, cut, at, column, 0, part)
        found = _plain_channels(parts)
        if is_rich and column < n_by_row:
            found += _rich_channels(parts, cut.is_grid, column < view.n_columns)
        table += [(column, *channel) for channel in found]
    channels = np.array(table, float)
    return Channels(view, channels, int((channels[:, 0] < n_by_row).sum()))


def with_long_past(channels: Channels, typical: RawData) -> Channels | None:
    """Return those that read the values of many earlier rows, if the rows are many and short.

    Memories blur the past, so they cannot hold the value of just so many rows ago.
    """
    view, table, n_local = channels
    is_value = np.isin(table[:, 1], (rows.PRESENT, rows.VALUE, rows.LOG, rows.EQUALS))
    is_value[n_local:] = False
    n_values, n_rows = int(is_value.sum()), int(view.count_lines(typical.sizes).mean())
    n_before = min(_MOST_FROM_BEFORE // max(n_values, 1), _MOST_BEFORE, n_rows // 2)
    if view.n_axes != 1 or n_rows < _FEWEST_ROWS or n_before < _FEWEST_BEFORE:
        return None
    values_first = np.concatenate([table[is_value], table[~is_value]])
    return Channels(view._replace(n_before=n_before), values_first, n_values)


def _cut_of(view: View) -> rows.Cut:
    across, deep = (*view.across, 1, 1)[:2]
    is_turned, is_grid = (
        view.arrangement is each for each in (Arrangement.TURNED, Arrangement.GRID)
    )
    return rows.Cut(view.n_columns, across, deep, view.n_axes, is_turned, is_grid, view.neighbours)


def _plain_channels(parts: list[Floats]) -> list[_Channel]:
    """Return those that every column has, given its values in some simulations."""
    values = _present(every := np.concatenate(parts))
    found: list[_Channel] = [(rows.PRESENT, 0, 0.5, 0.5)] if len(values) < len(every) else []
    if not values.size:
        return found
    if len(levels := np.unique(values)) <= 2:
        return [*found, (rows.VALUE, rows.TWO_LEVELS, levels.mean(), np.ptp(levels) / 2 or 1)]
    found.append(_standardised(rows.VALUE, 0, values))
    if levels[0] >= 0 and levels[-1] > 10 * (floor := _floor(values)):
        found.append(_standardised(rows.LOG, floor, np.arcsinh(values / floor)))
    return found


def _rich_channels(parts: list[Floats], is_grid: bool, is_data: bool) -> list[_Channel]:
    """Return those for the codes of categories, or for how the values go from row to row."""
    levels = np.unique(_present(every := np.concatenate(parts)))
    found: list[_Channel] = [(rows.WAIT, 0, 0.7, 0.3)] if np.isnan(every).any() else []
    if len(levels) <= 2:
        return found
    most = _MOST_GRID_LEVELS if is_grid else _MOST_LEVELS
    if len(levels) <= most and (levels == levels.round()).all():
        return found + [(rows.EQUALS, level, 0, 0.5) for level in levels]
    found.append((rows.RELATIVE, 0, 0, 1))
    changes = np.concatenate([np.diff(_present(part)) for part in parts])
    if is_grid or not changes.any():
        return found
    floor = _floor(changes) * (1 if changes.min() >= 0 else 10)
    found.append(change := _standardised(rows.CHANGE, 0, changes))
    found.append(_standardised(rows.LOG_CHANGE, floor, np.arcsinh(changes / floor)))
    if is_data and changes.min() < 0:
        found.append((rows.DIRECTION, 0, 0, change[-1]))
    return found


def _standardised(kind: int, constant: float, values: Floats) -> _Channel:
    centre, spread = locate(values)
    return kind, constant, float(centre), float(spread)


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _floor(values: Floats) -> float:
    """Return where the log scale begins."""
    return float(np.quantile(np.abs(values[values != 0]), 0.02))
