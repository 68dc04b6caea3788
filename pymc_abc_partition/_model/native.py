"""Turning a simulator or a density into a function that compiled code can call."""

import inspect
import logging
import warnings
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._callback import SIGNATURE, ArrayFunction
from pymc_abc_partition._model.density import Density
from pymc_abc_partition._model.simulator import Simulator

# PyMC's logger, so that the note stands among PyMC's own and is silenced with them.
_log = logging.getLogger("pymc")


class Native:
    """A user's function, as machine code if numba can compile it. If not, a note says why."""

    def __init__(self, source: Simulator | Density) -> None:
        self._source = source
        self._compiled = _try_to_compile(source)
        self.is_compiled = self._compiled is not None

    @property
    def function(self) -> ArrayFunction:
        """What the sampler calls."""
        if not self.is_compiled:
            return _interpret(self._source)
        self._compiled = self._compiled or _compile(self._source)
        return self._compiled

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return vars(self) | {"_compiled": None}


def _try_to_compile(source: Simulator | Density) -> ArrayFunction | None:
    try:
        function = _compile(source)
        if all(_agrees(function, source, *trial) for trial in source.trials()):
            return function
        reason = "its compiled form gives other results"
    except Exception as error:  # numba raises many kinds, and each means the same here.
        lines = [line for line in str(error).splitlines() if line and "Failed in" not in line]
        reason = f"numba cannot compile it ({lines[0].strip() if lines else repr(error)})"
    _log.info("The %s runs in Python, which is slower, because %s", source.role, reason)
    return None


def _compile(source: Simulator | Density) -> ArrayFunction:
    # Our ready-made simulators are objects, so that they pickle, and hold a plain function.
    function = getattr(source.function, "_function", source.function)
    if not is_jitted(function):
        if not inspect.isfunction(function):
            raise TypeError("it is not a plain function")
        function = numba.njit(error_model="numpy", boundscheck=True)(function)
    base, first, shape = source.base, "rng", source.shape
    if isinstance(source, Density):
        first, shape = _extract(slice(base.size, base.size + source.size), shape, False), ()
    # numba cannot unpack a dictionary into keywords, so the call is written out.
    arguments = [first]
    for name in source.arguments:
        if not name.isidentifier():
            raise TypeError(f"{name!r} is not a Python name")
        is_discrete = base.examples[name].dtype.kind != "f"
        arguments.append(f"{name}={_extract(base.columns[name], base.shapes[name], is_discrete)}")
    text = (
        "def call(rng, inputs, outputs):\n"
        f"    store(function({', '.join(arguments)}), outputs, {shape})"
    )
    namespace: dict[str, Any] = {"function": function, "store": _store, "np": np}
    exec(text, namespace)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return numba.njit(SIGNATURE)(namespace["call"])


def _interpret(source: Simulator | Density) -> ArrayFunction:
    if isinstance(source, Density):
        return lambda rng, inputs, outputs: outputs.fill(source.evaluate(inputs))
    function, keywords, read_output = source.function, source.keywords, source.read_output
    is_scalar = source.size == 1

    def simulate(rng: np.random.Generator, atom: Floats, point: Floats) -> None:
        output = function(rng, **keywords(atom))
        if is_scalar and isinstance(output, float | int):
            point[0] = output
        else:
            point[:] = read_output(output, atom)

    return simulate


def _extract(column: slice, shape: tuple[int, ...], is_discrete: bool) -> str:
    if not shape:
        return f"np.int64(inputs[{column.start}])" if is_discrete else f"inputs[{column.start}]"
    copy = "astype(np.int64)" if is_discrete else "copy()"
    reshape = f".reshape({shape})" if len(shape) > 1 else ""
    return f"inputs[{column.start}:{column.stop}].{copy}{reshape}"


def _agrees(function: ArrayFunction, source: Simulator | Density, seed: int, atom: Floats) -> bool:
    if isinstance(source, Density):
        inputs = source.trial_inputs(seed, atom)
        expected = np.array([source.evaluate(inputs)])
    else:
        inputs, expected = atom, source.simulate(np.random.default_rng(seed), atom)
    found = np.empty_like(expected)
    function(np.random.default_rng(seed), inputs, found)
    return bool(np.allclose(found, expected, rtol=1e-6, atol=0, equal_nan=True))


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
