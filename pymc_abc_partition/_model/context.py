"""What a mixture reads of the model around it, and how compiled code is given that."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.sparse  # Its rewrites cannot be registered once a mode has named them.
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile import Mode, SharedVariable, get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._callback import ArrayFunction

#: For graphs that run on whole arrays and seldom: NumPy is fast enough, and needs no compiler.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")
Point = Mapping[str, Any]


class Context:
    """Reads the values of some of a model's variables from PyMC's points."""

    def __init__(self, model: pm.Model, variables: Sequence[Any]) -> None:
        self._model, self._outputs = model, model.replace_rvs_by_values(list(variables))
        read = set(ancestors(self._outputs))
        self._inputs = [variable for variable in model.value_vars if variable in read]
        self.is_random = bool(self._inputs)
        self._shapes: list[tuple[int, ...]] = []

    def read(self, point: Point | None = None) -> list[NDArray[Any]]:
        """Return the values at a point; by default, at the model's initial one."""
        if not self._outputs:
            return []
        if point is None:
            point = self._initial_point
        values = self._function(*(point[variable.name] for variable in self._inputs))
        self._shapes = self._shapes or [value.shape for value in values]
        for variable, value, shape in zip(self._outputs, values, self._shapes, strict=True):
            if value.shape != shape:  # Compiled code would misread it.
                raise ValueError(
                    f"{variable} had shape {shape} when the step was made, and now has "
                    f"{value.shape}; make a new step"
                )
        return values

    @cached_property
    def _initial_point(self) -> Point:
        return self._model.initial_point(0) if self.is_random else {}

    @cached_property
    def _function(self) -> Any:
        return pytensor.function(self._inputs, self._outputs, mode=INTERPRETED)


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
    mode = get_mode("NUMBA").including("local_check_parameter_to_ninf_switch")
    mode = mode.excluding("local_usmm")  # It is for sparse matrices, and warns about BLAS.
    shared = [item for item in ancestors([outputs]) if isinstance(item, SharedVariable)]
    constants = {item: item.type.make_constant(item.get_value()) for item in shared}
    with warnings.catch_warnings():
        # An operation that numba lacks runs in Python, which is slower but as right.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        frozen = graph_replace(outputs, constants, strict=False)
        function = pytensor.function([inputs], frozen, mode=mode).vm.jit_fn

    @numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
        result = function(inputs)[0]
        for index in range(outputs.size):
            outputs[index] = result[index]

    return evaluate
