"""The inputs of an observation's rows, in compiled code.

A *channel* is one input, and a row of a table: its column, a kind, the kind's constant, a centre
and a spread. The data's columns come first, then the covariates by row, and then the others. In a
gap a value stays what it last was, and a change is 0.
"""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats, Ints, Singles
from pymc_abc_partition._features.scaling import tame
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._numba.decorators import compiled, entry_point, inlined

#: The kinds of a value: as it is; on the log scale; against the observation's own mean and
#: spread; and whether it is the constant. Files hold these numbers.
VALUE, LOG, RELATIVE, EQUALS = range(4)
#: The constant of a plain value that is one of at most two. It is not used in reading.
TWO_LEVELS = 2
#: Of its change since the last value: as it is; on the log scale; and as a part of the unit vector
#: that all the columns' changes point along.
CHANGE, LOG_CHANGE, DIRECTION = range(4, 7)
#: Of gaps: whether there is a value, and one over the rows since the last.
PRESENT, WAIT = range(7, 9)


class Cut(NamedTuple):
    """How an observation is cut into rows. A line has `across` times `deep` rows."""

    n_columns: int
    across: int
    deep: int
    n_axes: int
    is_turned: bool
    is_grid: bool
    neighbours: Ints


@compiled
def _copy_column(raw: RawData, cut: Cut, at: int, column: int, values: Floats) -> None:
    """Fill in one observation's values of a column or a covariate."""
    in_line, trial = cut.across * cut.deep, column - cut.n_columns
    for place in range(values.size):
        if trial >= raw.trials.shape[1]:
            values[place] = raw.numbers[at, trial - raw.trials.shape[1]]
        elif trial >= 0:
            values[place] = raw.trials[raw.trial_starts[at] + place // in_line, trial]
        elif cut.is_turned:
            length = raw.sizes[at] // cut.n_columns
            values[place] = raw.cells[raw.starts[at] + column * length + place]
        else:
            values[place] = raw.cells[raw.starts[at] + place * cut.n_columns + column]


@entry_point
def fill_own(
    raw: RawData,
    cut: Cut,
    table: Floats,
    starts: Ints,
    room: Floats,
    inputs: Singles,
) -> None:
    """Fill in the channels, which are a row's first inputs."""
    for at in range(len(starts) - 1):
        values, own = room[: starts[at + 1] - starts[at]], inputs[starts[at] : starts[at + 1]]
        has_direction = False
        for index in range(len(table)):
            if index == 0 or table[index, 0] != table[index - 1, 0]:
                _copy_column(raw, cut, at, int(table[index, 0]), values)
            _fill_channel(table[index], values, own, index)
            has_direction |= table[index, 1] == DIRECTION
        if has_direction:
            _normalise_directions(table, own)


@compiled
def _fill_channel(channel: Floats, values: Floats, own: Singles, index: int) -> None:
    kind, constant, centre, spread = int(channel[1]), channel[2], channel[3], channel[4]
    if kind == RELATIVE:
        centre, spread = _mean_and_spread(values)
    last, wait, found, unit = math.nan, 1, centre, 1 / spread
    for row, value in enumerate(values):
        is_present = value == value
        if kind == PRESENT:
            found = 1.0 * is_present
        elif kind == WAIT:
            found = 1 / wait
        elif kind >= CHANGE:
            found = value - last if kind != LOG_CHANGE else _asinh((value - last) / constant)
            found = found if is_present and last == last else centre
        elif is_present and kind == EQUALS:
            found = 1.0 * (value == constant)
        elif is_present:
            found = _asinh(value / constant) if kind == LOG else value
        last, wait = (value, 1) if is_present else (last, wait + 1)
        standard = (found - centre) * unit
        own[row, index] = tame(standard) if standard == standard else 0.0


@compiled
def _mean_and_spread(values: Floats) -> tuple[float, float]:
    count, total, squares = 0, 0.0, 0.0
    for value in values:
        if value == value:
            count, total = count + 1, total + value
    mean = total / max(count, 1)
    for value in values:
        if value == value:
            squares += (value - mean) * (value - mean)
    spread = math.sqrt(squares / max(count, 1))
    return mean, max(spread, 1e-14 * abs(mean), 1e-300)


@inlined
def _asinh(value: float) -> float:
    size = min(abs(value), 1e100)
    return math.copysign(math.log(size + math.sqrt(1 + size * size)), value)


@compiled
def _normalise_directions(table: Floats, own: Singles) -> None:
    for row in range(len(own)):
        square = 1e-6
        for index in range(len(table)):
            if table[index, 1] == DIRECTION:
                square += own[row, index] * own[row, index]
        for index in range(len(table)):
            if table[index, 1] == DIRECTION:
                own[row, index] *= 1.5 / math.sqrt(square)


@entry_point
def fill_around(
    cut: Cut, first: int, n_local: int, lines: Ints, starts: Ints, inputs: Singles
) -> None:
    """Fill in the inputs from `first` on: the neighbours' first `n_local`, and the row's place.

    A grid's edges are joined, and marked, so that the network can learn whether they are.
    """
    for at in range(len(starts) - 1):
        own, length, row = inputs[starts[at] : starts[at + 1]], lines[at], 0
        for line in range(length):
            share, age = (line + 0.5) / lines[at], math.log1p(line) / 2 - 1.5
            for across in range(cut.across):
                for deep in range(cut.deep):
                    out, slot = own[row], first
                    for step in cut.neighbours:
                        other = line + step[0]
                        if cut.is_grid:
                            other = _wrap(other, length) * cut.across
                            other = (other + _wrap(across + step[1], cut.across)) * cut.deep
                            other += _wrap(deep + step[2], cut.deep)
                        for index in range(n_local):
                            out[slot + index] = own[other, index] if other >= 0 else 0.0
                        slot += n_local
                    if cut.n_axes > 0:
                        _put_place(out[slot:], share, line, length)
                    if cut.n_axes > 1:
                        _put_place(out[slot + 3 :], (across + 0.5) / cut.across, across, cut.across)
                    if cut.n_axes > 2:
                        _put_place(out[slot + 6 :], (deep + 0.5) / cut.deep, deep, cut.deep)
                    out[-2], out[-1], row = age, 1.0, row + 1


@inlined
def _wrap(place: int, length: int) -> int:
    return place if 0 <= place < length else place % length


@inlined
def _put_place(out: Singles, share: float, place: int, length: int) -> None:
    out[0], out[1], out[2] = 3 * share - 1.5, 2 * (place == 0), 2 * (place == length - 1)
