"""`perceptron.forward` for one atom and three hidden layers, in compiled code."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from pymc_abc_partition._arrays import Floats, Singles
from pymc_abc_partition._methods.learned.feature_model.perceptron import WIDTH, Layers
from pymc_abc_partition._methods.learned.inputs import FIELDS, read_input
from pymc_abc_partition._numba.decorators import inlined, summing
from pymc_abc_partition._numba.loops import copy_into

MOST_MEMBERS = 3
ALL_UNITS = MOST_MEMBERS * WIDTH
_HALF, _ONE = np.float32(0.5), np.float32(1)


def flatten(members: list[Layers]) -> Singles:
    """Return the weights as `run` takes them."""
    layers = [layer for member in members for layer in member]
    padded = [np.pad(layer, ((0, 0), (0, WIDTH - layer.shape[1]))) for layer in layers]
    return np.concatenate(padded, dtype=np.float32).ravel()


@summing
def run(
    weights: Singles, table: Floats, atom: Floats, extras: Singles, n_members: int, found: Singles
) -> None:
    """Fill in `WIDTH` outputs for each member. `extras` are further inputs, after the atom's."""
    n_read = table.size // FIELDS
    n_inputs = n_read + extras.size
    each = count_weights(n_inputs)
    first, hidden = stack(ALL_UNITS), stack(WIDTH)
    total, skip = stack(WIDTH), each - WIDTH * (n_inputs + 1)
    for unit in range(ALL_UNITS):
        first[unit] = found[unit] = 0
    for index in range(n_inputs + 1):
        value = _ONE
        if index < n_read:
            value = np.float32(read_input(table, index, atom))
        elif index < n_inputs:
            value = extras[index - n_read]
        for member in range(n_members):
            _add(first[member * WIDTH :], value, weights[member * each + index * WIDTH :])
            _add(found[member * WIDTH :], value, weights[member * each + skip + index * WIDTH :])
    for member in range(n_members):
        copy_into(total, first[member * WIDTH :])
        for depth in range(3):
            layer = weights[member * each + WIDTH * (n_inputs + 1 + depth * (WIDTH + 1)) :]
            for unit in range(WIDTH):
                x = total[unit]
                hidden[unit] = _HALF * x * (_ONE + x / np.sqrt(_ONE + x * x))
            copy_into(total, layer[WIDTH * WIDTH :])
            for unit in range(WIDTH):
                _add(total, hidden[unit], layer[unit * WIDTH :])
        _add(found[member * WIDTH :], _ONE, total)


@inlined
def count_weights(n_inputs: int) -> int:
    """Return how many weights a member has."""
    return WIDTH * (2 * (n_inputs + 1) + 3 * (WIDTH + 1))


@inlined
def _add(total: Singles, factor: Any, row: Singles) -> None:
    for unit in range(WIDTH):
        total[unit] += factor * row[unit]


@intrinsic(prefer_literal=True)
def stack(typing: Any, size: Any) -> Any:
    """Return a constant number of singles, which last as long as the caller."""
    kind = numba.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, count = context.make_array(kind)(context, builder), size.literal_value
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=count)
        shape, strides = [cgutils.intp_t(count)], [cgutils.intp_t(4)]
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=4, meminfo=None
        )
        return array._getvalue()

    return (kind(size), generate) if isinstance(size, numba.types.IntegerLiteral) else None
