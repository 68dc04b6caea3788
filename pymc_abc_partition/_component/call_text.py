"""Writing out the call of a user's function, since numba cannot unpack a dictionary of keywords."""

import warnings
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.checked_generator import checked
from pymc_abc_partition._numba.callback import SIGNATURE, ArrayFunction
from pymc_abc_partition._numba.decorators import users_function


def call_text(source: AtomFunction, first: str, *more: str) -> str:
    """Return the call, with the parameters taken out of `inputs`."""
    arguments = [first]
    for name, column, shape, kind in source.passed:
        if not name.isidentifier():
            raise TypeError(f"{name!r} is not a Python name")
        arguments.append(f"{name}={extract(column, shape, kind is np.int64)}")
    arguments += [f"{name}={design_text(source, name)}" for name in source.covariates]
    arguments += [f"{name}={value!r}" for name, value in source.fixed.items()]
    arguments += more
    return f"function({', '.join(arguments)})"


def design_text(source: AtomFunction, name: str) -> str:
    """Write out a column of the design `index`, whose rows run from `start` to `stop`."""
    values, by_row, _ = source.designs.column(name)
    entry = f"{_global_name(name)}[{'start:stop' if by_row else 'index'}]"
    return entry + (".copy()" if by_row or values.ndim > 1 else "")


def design_arrays(source: AtomFunction, *more: str) -> dict[str, Any]:
    """Return what that text reads."""
    designs = source.designs
    names = (*source.covariates, *more)
    arrays = {_global_name(name): designs.column(name).values for name in names}
    return arrays | {"starts": designs.starts}


def compile_text(source: AtomFunction, text: str, **names: Any) -> ArrayFunction:
    """Compile the function `call` of a text, which may use these `names`."""
    # Our ready-made simulators are objects, so that they pickle, and hold a plain function.
    function = users_function(getattr(source.function, "_function", source.function))
    namespace = {"function": function, "store": _store, "checked": checked, "np": np, **names}
    exec(text, namespace)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return numba.njit(SIGNATURE)(namespace["call"])


def _global_name(column: str) -> str:
    return f"column_{column.encode().hex()}"


def extract(column: slice, shape: tuple[int, ...], is_discrete: bool) -> str:
    """Return the code that takes one argument out of `inputs`."""
    if not shape:
        return f"np.int64(inputs[{column.start}])" if is_discrete else f"inputs[{column.start}]"
    copy = "astype(np.int64)" if is_discrete else "copy()"
    reshape = f".reshape({shape})" if len(shape) > 1 else ""
    return f"inputs[{column.start}:{column.stop}].{copy}{reshape}"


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
