"""Between a varying parameter's values and the unconstrained scale on which it varies.

These are PyMC's transforms, written out so that a trace can be read without its model.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import compiled, entry_point

#: A table of links has a row for each coordinate: its kind, its column in an atom, and two numbers.
#: Those are its bounds; or, for shares that add up to 1, their first column and their number.
FREE, ABOVE, BELOW, BETWEEN, SHARES = range(5)


@compiled
def unconstrain(links: Floats, values: Floats, coordinates: Floats) -> None:
    """Write the coordinates of an atom's values."""
    for axis in range(len(links)):
        kind, low, high = links[axis, 0], links[axis, 2], links[axis, 3]
        value = values[int(links[axis, 1])]
        if kind == ABOVE:
            value = _log(value - low)
        elif kind == BELOW:
            value = _log(high - value)
        elif kind == BETWEEN:
            value = _log(value - low) - _log(high - value)
        elif kind == SHARES:
            value = _log(value)
            for column in range(int(low), int(low + high)):
                value -= _log(values[column]) / high
        coordinates[axis] = value


@compiled
def constrain(links: Floats, coordinates: Floats, values: Floats) -> None:
    """Overwrite the varying ones among an atom's values."""
    for axis in range(len(links)):
        kind, low, high = links[axis, 0], links[axis, 2], links[axis, 3]
        column, value = int(links[axis, 1]), coordinates[axis]
        if kind == FREE:
            values[column] = value
        elif kind == ABOVE:
            values[column] = low + math.exp(value)
        elif kind == BELOW:
            values[column] = high - math.exp(value)
        elif kind == BETWEEN:
            values[column] = low + (high - low) / (1 + math.exp(-value))
        elif column == low:
            _share(coordinates[axis : axis + int(high) - 1], values[column : column + int(high)])


@compiled
def _log(value: float) -> float:
    return math.log(max(value, 1e-300))  # A value may have been rounded to its bound.


@compiled
def _share(coordinates: Floats, shares: Floats) -> None:
    shares[-1] = largest = total = 0.0
    for index, value in enumerate(coordinates):
        shares[index], shares[-1], largest = value, shares[-1] - value, max(largest, value)
    largest = max(largest, shares[-1])
    for index in range(shares.size):
        shares[index] = math.exp(shares[index] - largest)
        total += shares[index]
    for index in range(shares.size):
        shares[index] /= total


def coordinates_of(links: Floats, atoms: Floats) -> Floats:
    """Return the coordinates of atoms, which lie along the last axis."""
    rows = np.array(atoms, float, order="C").reshape(-1, atoms.shape[-1])
    _convert(links, rows, found := np.empty((len(rows), len(links))), False)
    return found.reshape(*atoms.shape[:-1], len(links))


def moved_to(links: Floats, atoms: Floats, coordinates: Floats) -> Floats:
    """Return atoms, one a row, whose varying values are those at these coordinates."""
    _convert(
        links, found := np.array(atoms, float, order="C"), np.array(coordinates, order="C"), True
    )
    return found


@entry_point
def _convert(links: Floats, atoms: Floats, coordinates: Floats, is_to_values: bool) -> None:
    for row in range(len(atoms)):
        if is_to_values:
            constrain(links, coordinates[row], atoms[row])
        else:
            unconstrain(links, atoms[row], coordinates[row])
