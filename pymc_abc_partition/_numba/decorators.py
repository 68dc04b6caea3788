"""How this package's own functions are compiled with numba."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import is_jitted

from pymc_abc_partition._numba.cache_key import cache_key
from pymc_abc_partition._numba.linked import LinkedCompiler

# Without its runtime (`_nrt`), numba counts no references. Counting them for each array of
# the state, at each call, costs more than a move does. The price: no allocation.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": LinkedCompiler}

#: For functions that only compiled code may call.
compiled = numba.njit(**INTERNAL)
#: The same, for short functions on the hot path.
inlined = numba.njit(**INTERNAL, forceinline=True)
#: The same, for sums: adding in any order lets the loop use vector instructions.
summing = numba.njit(**INTERNAL, fastmath={"reassoc", "nsz"})


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return _cached(function, _OPTIONS)


def allocating(function: Callable[..., Any]) -> Any:
    """Do the same for a function that makes arrays, as simulators and featurizers do."""
    return _cached(function, {"error_model": "numpy"})


def users_function(function: Callable[..., Any]) -> Any:
    """Hand a user's function to numba, with the checks that Python would make."""
    if is_jitted(function):
        return function
    if not inspect.isfunction(function):
        raise TypeError("it is not a plain function")
    return numba.njit(error_model="numpy", boundscheck=True)(function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    # numba notices a change to the function's own file only, not to the files it calls into.
    # It names its cache after the function, so the name carries a digest of those too.
    function.__qualname__ += f"_{cache_key(function.__module__)}"
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No folder is writable: compile in each process.
        dispatcher.enable_caching()
    return dispatcher
