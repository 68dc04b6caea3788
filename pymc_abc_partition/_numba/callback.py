"""Calls from the cached core to functions that are known only at run time.

The core holds a function as an address, so one compiled core serves all models. The function
is either machine code or a Python object. Exceptions pass through the core from both.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.decorators import inlined

#: `function(rng, inputs, outputs)` fills `outputs`. It is plain Python, or a numba dispatcher.
ArrayFunction = Callable[[np.random.Generator, Floats, Floats], None]
SIGNATURE = numba.void(numba.types.npy_rng, numba.float64[::1], numba.float64[::1])


class Callback(NamedTuple):
    """An `ArrayFunction`'s address, and the arrays that it is always called on."""

    is_compiled: bool
    address: int
    inputs: Floats
    outputs: Floats


def bind(
    function: ArrayFunction, rng: np.random.Generator, n_inputs: int, n_outputs: int
) -> tuple[Callback, object]:
    """Return a callback, and the object that must stay alive for as long as it is used."""
    inputs, outputs = np.zeros(n_inputs), np.zeros(n_outputs)
    if is_jitted(function):
        code = function.get_compile_result(SIGNATURE)  # type: ignore[attr-defined]
        address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        return Callback(True, address, inputs, outputs), code
    bound = partial(function, rng, inputs, outputs)
    return Callback(False, id(bound), inputs, outputs), bound


@inlined
def call(callback: Callback, rng: np.random.Generator) -> None:
    """Run a callback. `rng` must be the generator that it was bound with."""
    if callback.is_compiled:
        _call_compiled(callback.address, rng, callback.inputs, callback.outputs)
    else:
        call_python(callback.address)


@intrinsic
def _call_compiled(typing: Any, address: Any, rng: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, types = context.call_conv, (SIGNATURE.return_type, SIGNATURE.args)
        pointer = builder.inttoptr(arguments[0], convention.get_function_type(*types).as_pointer())
        # The caller keeps them alive, and counting references would cost more than a short call.
        lent = []
        for kind, argument in zip(SIGNATURE.args, arguments[1:], strict=True):
            view = context.make_helper(builder, kind, argument)
            view.meminfo = view.meminfo.type(None)
            lent.append(view._getvalue())
        status, _ = convention.call_function(builder, pointer, *types, lent)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.void(numba.int64, *SIGNATURE.args), generate


@intrinsic
def call_python(typing: Any, address: Any) -> Any:
    """Call the Python object at `address`, which is its `id`, without arguments."""

    # A ctypes callback would swallow a KeyboardInterrupt that arrives as it starts.
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), ())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


@intrinsic
def check_interrupt(typing: Any) -> Any:
    """Let Python handle pending signals, so that Ctrl-C need not wait for the core to return."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(cgutils.int32_t, [])
        check = cgutils.get_or_insert_function(builder.module, prototype, "PyErr_CheckSignals")
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, builder.call(check, []))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.void(), generate
