"""Turning a simulator into a function that the compiled core can call."""

import inspect
import logging
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.simulator import Simulator

ArrayFunction = Callable[[np.random.Generator, Floats, Floats], None]
# PyMC's logger, so that the note stands among PyMC's own and is silenced with them.
_log = logging.getLogger("pymc")


def try_to_compile(simulator: Simulator) -> ArrayFunction | None:
    """Return the simulator as machine code; or log why not, and return None."""
    try:
        function = compile_simulator(simulator)
        if all(_agrees(function, simulator, *trial) for trial in simulator.trials()):
            return function
        reason = "its compiled form gives other results"
    except Exception as error:  # numba raises many kinds, and each means the same here.
        lines = [line for line in str(error).splitlines() if line and "Failed in" not in line]
        reason = f"numba cannot compile it ({lines[0].strip() if lines else repr(error)})"
    _log.info("The simulator runs in Python, which is slower, because %s", reason)
    return None


def compile_simulator(simulator: Simulator) -> ArrayFunction:
    """Compile with numba, or raise."""
    function = simulator.function
    if not is_jitted(function):
        if not inspect.isfunction(function):
            raise TypeError("it is not a plain function")
        function = numba.njit(error_model="numpy", boundscheck=True)(function)
    # numba cannot unpack a dictionary into keywords, so the call is written out.
    arguments = "".join(f", {name}={_source(simulator, name)}" for name in simulator.arguments)
    source = (
        "def simulate(rng, atom, point):\n"
        f"    store(function(rng{arguments}), point, {simulator.shape})"
    )
    namespace: dict[str, Any] = {"function": function, "store": _store, "np": np}
    exec(source, namespace)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        signature = numba.void(numba.types.npy_rng, numba.float64[::1], numba.float64[::1])
        return numba.njit(signature)(namespace["simulate"])


def interpret_simulator(simulator: Simulator) -> ArrayFunction:
    """Return the simulator as a Python callback."""
    function, keywords, read_output = simulator.function, simulator.keywords, simulator.read_output
    is_scalar = simulator.size == 1

    def simulate(rng: np.random.Generator, atom: Floats, point: Floats) -> None:
        output = function(rng, **keywords(atom))
        if is_scalar and isinstance(output, float | int):
            point[0] = output
        else:
            point[:] = read_output(output, atom)

    return simulate


def _source(simulator: Simulator, name: str) -> str:
    if not name.isidentifier():
        raise TypeError(f"{name!r} is not a Python name")
    column, shape = simulator.base.columns[name], simulator.base.shapes[name]
    is_discrete = simulator.base.examples[name].dtype.kind != "f"
    if not shape:
        return f"np.int64(atom[{column.start}])" if is_discrete else f"atom[{column.start}]"
    copy = "astype(np.int64)" if is_discrete else "copy()"
    return f"atom[{column.start}:{column.stop}].{copy}.reshape({shape})"


def _agrees(function: ArrayFunction, simulator: Simulator, seed: int, atom: Floats) -> bool:
    point = np.empty(simulator.size)
    function(np.random.default_rng(seed), atom, point)
    expected = simulator.simulate(np.random.default_rng(seed), atom)
    return bool(np.allclose(point, expected, rtol=1e-6, atol=0, equal_nan=True))


def _store(output: Any, point: Floats, shape: tuple[int, ...]) -> None:
    raise TypeError("_store can be called from compiled code only")


@overload(_store)
def _choose_store(output, point, shape):  # type: ignore[no-untyped-def]
    def store_number(output, point, shape):  # type: ignore[no-untyped-def]
        point[0] = output

    def store_sequence(output, point, shape):  # type: ignore[no-untyped-def]
        array = np.asarray(output)
        if array.shape != shape and not array.size == point.size == 1:
            raise ValueError("its output has the wrong shape")
        for index, value in enumerate(array.flat):
            point[index] = value

    is_number = isinstance(output, numba.types.Number | numba.types.Boolean)
    return store_number if is_number else store_sequence
