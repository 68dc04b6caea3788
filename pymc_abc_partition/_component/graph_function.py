"""A PyTensor graph of named inputs, as a Python function that numba can compile."""

import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.sparse  # Its rewrites cannot be registered once a mode has named them.
from pytensor.compile import Mode, get_mode
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor.basic import MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise

#: Turns PyMC's checks of parameters from exceptions into a log density of minus infinity.
CHECKS_AS_VALUES = "local_check_parameter_to_ninf_switch"


def number_function(symbols: Mapping[str, Any], output: Any) -> Callable[..., Any]:
    """Return a function of the symbols' names that gives a scalar `output` as a float.

    PyTensor allocates an array for each number, which costs more than a density does. So a graph
    that has nothing but numbers in it is written again in scalar operations.
    """
    output = output.astype("float64")
    scalars = {item: ps.get_scalar_type(item.dtype)() for item in symbols.values() if not item.ndim}
    try:
        if len(scalars) < len(symbols):
            raise NotImplementedError
        known = {item: [scalar] for item, scalar in scalars.items()}
        (scalar,) = _elements(_rewritten(output, list(scalars)), known)
    except NotImplementedError:
        mode = get_mode("NUMBA").including(CHECKS_AS_VALUES)
        function = jitted(list(symbols.values()), output, mode)
        return define(
            symbols, f"return function({as_arrays(symbols)})[0].item()", function=function
        )
    function = jitted(list(scalars.values()), scalar, Mode(linker="numba", optimizer=None))
    numbers = ", ".join(f"np.{item.dtype}({name})" for name, item in symbols.items())
    return define(symbols, f"return function({numbers})[0]", function=function)


def jitted(inputs: list[Any], output: Any, mode: Any) -> Any:
    """Return the numba function of a graph. It returns a tuple."""
    with warnings.catch_warnings():
        # An operation that numba lacks runs in Python, which is slower but as right.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        mode = mode.excluding("local_usmm")  # It is for sparse matrices, and warns about BLAS.
        return pytensor.function(inputs, output, mode=mode, on_unused_input="ignore").vm.jit_fn


def define(arguments: Any, body: str, **names: Any) -> Callable[..., Any]:
    """Write a function out, since numba cannot unpack a dictionary into keywords."""
    exec(f"def call({', '.join(arguments)}):\n    {body}", namespace := {"np": np, **names})
    return namespace["call"]


def as_arrays(symbols: Mapping[str, Any]) -> str:
    """Return the code that passes each argument as the array that its symbol stands for."""
    return ", ".join(f"np.asarray({name}, np.{item.dtype})" for name, item in symbols.items())


def _rewritten(output: Any, inputs: list[Any]) -> Any:
    graph = FunctionGraph(inputs, [output], copy_inputs=False)
    include = (CHECKS_AS_VALUES, "canonicalize", "stabilize", "specialize")
    rewrite_graph(graph, include=include, exclude=("local_usmm", "cxx_only"))
    return graph.outputs[0]


def _elements(variable: Any, known: dict[Any, Any]) -> list[Any]:
    """Return a scalar graph for each element of a number, or of a vector made of numbers."""
    if variable in known:
        return known[variable]
    if variable.ndim > 1:
        raise NotImplementedError
    if isinstance(variable, Constant):
        return [ps.constant(value, dtype=variable.dtype) for value in np.ravel(variable.data)]
    op = variable.owner and variable.owner.op
    passing = MakeVector | DimShuffle | ScalarFromTensor | TensorFromScalar
    if not isinstance(op, passing | Elemwise | CAReduce) or variable.owner.nout > 1:
        raise NotImplementedError
    inputs = [_elements(item, known) for item in variable.owner.inputs]
    if isinstance(op, Elemwise):
        length = max(map(len, inputs))
        rows = zip(*(item * (length // len(item)) for item in inputs), strict=True)
        elements = [op.scalar_op(*row) for row in rows]
    else:
        elements = [element for item in inputs for element in item]
        if isinstance(op, CAReduce) and not variable.ndim:
            if variable.dtype == "bool":
                elements = [ps.neq(element, 0) for element in elements]
            elements = [reduce(op.scalar_op, (ps.cast(item, variable.dtype) for item in elements))]
    known[variable] = [ps.cast(element, variable.dtype) for element in elements]
    return known[variable]
