"""Finding what PyTensor graphs read, and handing them to compiled code."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile import Mode, SharedVariable, get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.graph_function import CHECKS_AS_VALUES, jitted
from pymc_abc_partition._numba.callback import ArrayFunction

#: For graphs that run on whole arrays and seldom: NumPy is fast enough, and needs no compiler.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")


def outer_variables(graphs: Sequence[Any], random: Sequence[Any]) -> list[Any]:
    """Return the data, and those of the `random` variables, that the graphs read directly."""
    known = set(random)
    return [
        item
        for item in ancestors(graphs, blockers=known)
        if item in known or (isinstance(item, SharedVariable) and type(item.type) is pt.TensorType)
    ]


def pack(arrays: Sequence[NDArray[Any]]) -> Floats:
    """Lay arrays end to end."""
    return np.concatenate([np.empty(0), *map(np.ravel, arrays)])


def unpack(vector: Any, symbols: Sequence[Any], arrays: Sequence[NDArray[Any]]) -> dict[Any, Any]:
    """Return, for each symbol, its part of a symbolic vector that is packed like `arrays`."""
    parts, start = {}, 0
    for symbol, array in zip(symbols, arrays, strict=True):
        part = vector[start : start + array.size] if array.ndim else vector[start]
        part = part.reshape(array.shape) if array.ndim > 1 else part
        parts[symbol] = symbol.type.filter_variable(part.astype(symbol.dtype))
        start += array.size
    return parts


def compile_graph(inputs: Any, outputs: Any) -> ArrayFunction:
    """Return a graph from one vector to another as a function that the sampler can call."""
    shared = [item for item in ancestors([outputs]) if isinstance(item, SharedVariable)]
    constants = {item: item.type.make_constant(item.get_value()) for item in shared}
    frozen = graph_replace(outputs, constants, strict=False)
    function = jitted([inputs], frozen, get_mode("NUMBA").including(CHECKS_AS_VALUES))

    @numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
        result = function(inputs)[0]
        for index in range(result.size):
            outputs[index] = result[index]

    return evaluate
