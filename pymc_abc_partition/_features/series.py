"""Generic features of a series, or of repeated trials, in one column or several.

Nothing says which an observation is, so there are features for both, and `reduction` keeps what
tells atoms apart. The log likelihood of trials is a sum over values, and that of a Markov chain
a sum over neighbouring pairs: so most features are means of basis functions of those.

A column's *anchor* is fixed by the observed data: a centre and a spread, a floor that is positive
if the column is taken on the log scale, and the centre and spread on that scale.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._features import unanchored
from pymc_abc_partition._features.blocks import (
    LAST,
    SHAPE,
    SMALL,
    Blocks,
    expand,
    finished,
    mean,
    name_places,
    product,
    put,
    put_places,
    repeated,
)
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._numba.decorators import allocating, compiled

#: A column's basis has these rows: its values, standardised; those on its own scale; the squares of
#: those; the logs of the squares, near enough; and eight bounded polynomials.
PLAIN, WARPED, SQUARE, LOG, BOUNDED, ROWS = 0, 1, 2, 3, 4, 12
MOST_PLACES = 96
BASIS_NAMES = repeated(("mean", 2), ("spread", 2), (SHAPE, ROWS - BOUNDED))


def anchor(values: Floats) -> Floats:
    """Return the anchor of a column, given all its observed values."""
    centre, spread = locate(values)
    positive = values[values > 0]
    floor = 0.0 if values.min() < 0 or not positive.size else float(np.quantile(positive, 0.01))
    floor *= 1.0 if values.min() == 0 else 0.1
    if np.ptp(values) < 1e-6 * centre:  # Logs would be the same but for their rounding.
        floor = 0.0
    warped = np.arcsinh(values / floor) if floor else values
    return np.array([centre, spread, floor, *locate(warped)])


def series_blocks(anchors: Floats, size: int, is_turned: bool, columns: list[str]) -> Blocks:
    """Return those of a table with `size` cells. If it `is_turned`, its rows are the series."""
    titles = name_columns([] if is_turned else columns, len(anchors))
    names, length, most = [], size // len(titles), MOST_PLACES // len(titles)
    for index, title in enumerate(titles):
        names += [f"{title}: {name}" for name in name_series(length)]
        names += repeated(*((f"{other} with {title}", N_CROSSED) for other in titles[:index]))
    if len(titles) == 1 and len(columns) == length <= most:
        names += columns
    else:
        names += [f"{title}: {place}" for title in titles for place in name_places(length, most)]
    return Blocks(describe_series, (anchors, is_turned, len(names)), names)


def name_series(length: int) -> list[str]:
    """Name the features that one column has by itself, but for its values."""
    names = _ANCHORED_NAMES + _FEEDBACK_NAMES + unanchored.QUANTILE_NAMES
    return names + unanchored.name_memory(length) + unanchored.name_timing(length)


@allocating
def describe_series(
    values: Floats, trials: Floats, anchors: Floats, is_turned: bool, size: int
) -> Floats:
    """Return the features of a flattened table. The last ones are its values, or local means."""
    n_columns = len(anchors)
    length, out = values.size // n_columns, np.zeros(size + 1)
    bases, work = np.empty((n_columns, ROWS, length)), np.empty((unanchored.ROWS, length))
    for column in range(n_columns):
        basis = bases[column]
        for time in range(length):
            value = values[column * length + time if is_turned else time * n_columns + column]
            fill_basis(basis, time, value, anchors[column])
        expand(basis[WARPED], basis[BOUNDED:])
        put_anchored(out, basis)
        put_feedback(out, basis[SQUARE], work[0])
        unanchored.put_quantiles(out, basis[WARPED], work[0])
        unanchored.put_memory(out, basis[WARPED], work)
        unanchored.put_timing(out, basis[PLAIN], basis[WARPED])
        for other in range(column):
            put_crossed(out, basis, bases[other])
    for column in range(n_columns):
        put_places(out, bases[column, WARPED], MOST_PLACES // n_columns)
    return finished(out)


@compiled
def fill_basis(basis: Floats, time: int, value: float, anchor: Floats) -> None:
    """Write one value's rows, but for the polynomials."""
    basis[PLAIN, time], value = standardise(value, anchor)
    basis[WARPED, time], basis[SQUARE, time] = value, value * value
    basis[LOG, time] = math.log(0.2 + value * value)


@compiled
def standardise(value: float, anchor: Floats) -> tuple[float, float]:
    """Return a value in the anchor's units: as it is, and on the column's own scale."""
    value = warped = min(max(value, -1e300), 1e300)
    if anchor[2]:
        ratio = min(abs(value) / anchor[2], 1e100)
        warped = math.copysign(math.log(ratio + math.sqrt(1 + ratio * ratio)), value)
    plain, warped = (value - anchor[0]) / anchor[1], (warped - anchor[3]) / anchor[4]
    return min(max(plain, -1e9), 1e9), min(max(warped, -1e9), 1e9)


_ANCHORED_NAMES = BASIS_NAMES + repeated(
    (LAST, 45),
    ("spread", 2),
    ("dependence on earlier rows", 6),
    ("first value", 2),
    ("last value", 2),
)


@compiled
def put_anchored(out: Floats, basis: Floats) -> None:
    """Means over values and over neighbours, and the values at both ends."""
    for row in range(len(basis)):
        put(out, mean(basis[row]))
    # Where a value's mean or spread depends on the last, that matters in more detail than it does.
    for row in range(BOUNDED + 3):
        for other in range(ROWS - 2 if row <= SQUARE else BOUNDED + 3):
            if row != LOG and (row <= SQUARE or other not in (SQUARE, LOG)):
                put(out, product(basis[row, 1:], basis[other]))
    for row in (PLAIN, WARPED):
        put(out, product(basis[PLAIN], basis[row]))
    for row in (WARPED, BOUNDED, BOUNDED + 1):
        for lag in range(2, 4):
            put(out, product(basis[row, lag:], basis[row]))
    for time in (0, -1):
        put(out, basis[WARPED, time])
        put(out, basis[WARPED, time] * basis[WARPED, time])


_FEEDBACK_NAMES = ["spread after a large value"] * 9


@compiled
def put_feedback(out: Floats, squares: Floats, work: Floats) -> None:
    """The profile likelihood, and its parts, of a variance that grows with the last square."""
    for floor in (0.2, 1.0, 5.0):
        logs = 0.0
        for time in range(squares.size):
            work[time] = 1 / (floor + squares[time])
            logs -= math.log(work[time]) * (time + 1 < squares.size) / (squares.size - 1)
        scale = math.log(product(squares[1:], work) + SMALL * SMALL)
        for value in (scale, logs, scale + logs):
            put(out, value)


N_CROSSED = 21


@compiled
def put_crossed(out: Floats, basis: Floats, other: Floats) -> None:
    """How two columns go together, in one row and a row apart."""
    for row in (WARPED, SQUARE, BOUNDED, BOUNDED + 1):
        for column in (WARPED, SQUARE, BOUNDED, BOUNDED + 1):
            put(out, product(basis[row], other[column]))
    left, right = basis[WARPED], other[WARPED]
    both = mean(left) * mean(right)
    scale = math.sqrt(abs(product(left, left) - mean(left) * mean(left))) + SMALL
    scale *= math.sqrt(abs(product(right, right) - mean(right) * mean(right))) + SMALL
    put(out, (product(left, right) - both) / scale)
    for moment in (product(left[1:], right), product(right[1:], left)):
        put(out, moment)
        put(out, (moment - both) / scale)
