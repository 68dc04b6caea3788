"""What a network is told of an atom: each value as it is, and on the scale that suits it."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, Singles
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._numba.decorators import entry_point, inlined

#: The columns of an atom that the simulator takes, and whether each is discrete.
Columns = dict[int, bool]
#: An input is a row: the atom's column, a kind, the kind's constant, a centre and a spread.
#: The next two are the column of the cluster's model, and a bit for each model that reads the
#: input; no bits if all do. They are stored apart, since most kernels have none.
FIELDS, PLAIN_FIELDS = 7, 5
_PLAIN, _LOG, _LOGIT, _EQUALS = range(4)
_MOST_LEVELS, _TINY = 12, 1e-300


class Gates(NamedTuple):
    """Where a cluster's model is in an atom; and by column, the models that alone read it."""

    column: int = -1
    n_models: int = 0
    users: dict[int, list[int]] = {}  # noqa: RUF012


def choose_inputs(atoms: Floats, columns: Columns, typical: Floats, gates: Gates) -> Floats:
    """Return the table of inputs, centred and scaled by the typical atoms.

    An input is 0 under a model that does not read it, so the network cannot depend on it there.
    """
    rows = []
    for column, is_discrete in columns.items():
        bits = sum(2**code for code in gates.users.get(column, ()))
        kinds = _kinds(atoms[:, column], is_discrete)
        if column == gates.column:
            kinds = [(_EQUALS, code) for code in range(gates.n_models)]
        rows += [(column, *kind, 0, 1, gates.column if bits else 0, bits) for kind in kinds]
    table = np.array(rows, float)
    for row in table:
        if row[1] != _EQUALS:
            _warp_all(values := typical[:, int(row[0])].copy(), row[1], row[2])
            row[3:PLAIN_FIELDS] = locate(values)
    return table


def recode_models(table: Floats, column: int, codes: Ints) -> Floats:
    """Return the table for atoms that have `codes[j]` in this column, for what was model j."""
    table, is_model = table.copy(), table[:, 0] == column
    table[is_model, 2] = codes[table[is_model, 2].astype(np.int64)]
    bits = table[:, -1].astype(np.int64)[:, None] >> np.arange(len(codes)) & 1
    table[:, -1] = bits @ 2**codes
    return table


def rearrange(table: Floats, places: Ints) -> Floats:
    """Return the table for atoms in which what was column j lies at `places[j]`."""
    table, columns = table.copy(), [0, PLAIN_FIELDS]  # Of the input, and of its gate.
    table[:, columns] = places[table[:, columns].astype(np.int64)]
    table[table[:, -1] == 0, PLAIN_FIELDS] = 0
    return table


def plain_inputs(count: int) -> Floats:
    """Return the table that takes so many standardised values as they are."""
    return np.array([(column, _PLAIN, 0, 0, 1, 0, 0) for column in range(count)], float)


def main_inputs(table: Floats) -> list[int]:
    """Return, for each column, the input on the scale that suits it best."""
    last = {row[0]: index for index, row in enumerate(table) if row[1] != _EQUALS}
    return [*last.values(), *(index for index, row in enumerate(table) if row[0] not in last)]


def read_inputs(table: Floats, atoms: Floats) -> Singles:
    """Return the inputs of each atom."""
    inputs = np.empty((len(atoms), len(table)), np.float32)
    _read_all(table.ravel(), np.ascontiguousarray(atoms, float), inputs)
    return inputs


@inlined
def read_input(table: Floats, index: int, atom: Floats) -> float:
    """Return one input of one atom, given the table as a vector."""
    at = FIELDS * index
    if table[at + 6] and not int(table[at + 6]) >> int(atom[int(table[at + 5])]) & 1:
        return 0.0
    value = _warp(atom[int(table[at])], table[at + 1], table[at + 2])
    value = min(max((value - table[at + 3]) / (3 * table[at + 4]), -1e30), 1e30)
    return math.copysign(3 * math.log(abs(value) + math.sqrt(1 + value * value)), value)


def _kinds(values: Floats, is_discrete: bool) -> list[tuple[int, float]]:
    kinds, low, high = [(_PLAIN, 0.0)], values.min(), values.max()
    if is_discrete:
        if 2 < len(levels := np.unique(values)) <= _MOST_LEVELS:
            return kinds + [(_EQUALS, level) for level in levels]
        return [*kinds, (_LOG, -0.5)] if low >= 0 and len(levels) > 2 else kinds
    # Probabilities and correlations change a law fastest near their ends.
    if low >= -1 and 0.8 < high <= 1:
        return [*kinds, (_LOGIT, 0.0 if low >= 0 else -1.0)]
    return [*kinds, (_LOG, 0.0)] if low >= 0 else kinds


@inlined
def _warp(value: float, kind: float, constant: float) -> float:
    if kind == _LOG:
        return math.log(max(value - constant, _TINY))
    if kind == _LOGIT:
        return math.log(max(value - constant, _TINY) / max(1 - value, 1e-16))
    return 1.0 * (value == constant) if kind == _EQUALS else value


@entry_point
def _warp_all(values: Floats, kind: float, constant: float) -> None:
    for index in range(values.size):
        values[index] = _warp(values[index], kind, constant)


@entry_point
def _read_all(table: Floats, atoms: Floats, inputs: Singles) -> None:
    for row in range(len(atoms)):
        for index in range(inputs.shape[1]):
            inputs[row, index] = read_input(table, index, atoms[row])
