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
from pymc_abc_partition._methods.learned import shapes
from pymc_abc_partition._methods.learned.scaling import locate
from pymc_abc_partition._methods.learned.sums import SMALL, expand, mean, product, put, put_places
from pymc_abc_partition._numba.decorators import allocating, compiled

_DEGREE, _PAIRED, _MOST_PLACES = 8, 5, 96
#: No column, with its pairs, has more features than this.
_ROOM = 384


def anchor(values: Floats) -> Floats:
    """Return the anchor of a column, given all its observed values."""
    centre, spread = locate(values)
    positive = values[values > 0]
    floor = 0.0 if values.min() < 0 or not positive.size else float(np.quantile(positive, 0.01))
    floor *= 1.0 if values.min() == 0 else 0.1
    warped = np.arcsinh(values / floor) if floor else values
    return np.array([centre, spread, floor, *locate(warped)])


@allocating
def describe_sequence(values: Floats, anchors: Floats, is_turned: bool) -> Floats:
    """Return the features of a flattened table. The last ones are its values, or local means."""
    n_columns = len(anchors)
    length, out = values.size // n_columns, np.empty(n_columns * _ROOM)
    # A column's rows: its values, standardised; those on its own scale; polynomials of those.
    bases, work = np.empty((n_columns, _DEGREE + 2, length)), np.empty((shapes.ROWS, length))
    out[0] = 0
    for column in range(n_columns):
        basis = bases[column]
        for time in range(length):
            value = values[column * length + time if is_turned else time * n_columns + column]
            basis[0, time], basis[1, time] = _standardise(value, anchors[column])
        expand(basis[1], basis[2:])
        _put_anchored(out, basis)
        shapes.put_quantiles(out, basis[1], work[0])
        shapes.put_memory(out, basis[1], work)
        shapes.put_timing(out, basis[0], basis[1])
        for other in range(column):
            _put_crossed(out, basis, bases[other])
    for column in range(n_columns):
        put_places(out, bases[column, 1], _MOST_PLACES // n_columns)
    return out[1 : int(out[0]) + 1]


@compiled
def _standardise(value: float, anchor: Floats) -> tuple[float, float]:
    value = warped = min(max(value, -1e100), 1e100)
    if anchor[2]:
        ratio = min(abs(value) / anchor[2], 1e100)
        warped = math.copysign(math.log(ratio + math.sqrt(1 + ratio * ratio)), value)
    plain, warped = (value - anchor[0]) / anchor[1], (warped - anchor[3]) / anchor[4]
    return min(max(plain, -1e15), 1e15), min(max(warped, -1e15), 1e15)


@compiled
def _put_anchored(out: Floats, basis: Floats) -> None:
    """Means over values and over neighbours, and the values at both ends."""
    for row in range(len(basis)):
        put(out, mean(basis[row]))
    for row in range(_PAIRED):
        for other in range(_PAIRED):
            put(out, product(basis[row, 1:], basis[other]))
    for row, other in ((0, 0), (0, 1), (1, 1)):
        put(out, product(basis[row], basis[other]))
    for row in range(1, 4):
        for lag in range(2, 4):
            put(out, product(basis[row, lag:], basis[row]))
    for time in (0, -1):
        put(out, basis[1, time])
        put(out, basis[1, time] * basis[1, time])


@compiled
def _put_crossed(out: Floats, basis: Floats, other: Floats) -> None:
    """How two columns go together, in one row and a row apart."""
    for row in range(1, _PAIRED):
        for column in range(1, _PAIRED):
            put(out, product(basis[row], other[column]))
    left, right = basis[1], other[1]
    both = mean(left) * mean(right)
    scale = math.sqrt(abs(product(left, left) - mean(left) * mean(left))) + SMALL
    scale *= math.sqrt(abs(product(right, right) - mean(right) * mean(right))) + SMALL
    put(out, (product(left, right) - both) / scale)
    for moment in (product(left[1:], right), product(right[1:], left)):
        put(out, moment)
        put(out, (moment - both) / scale)
