"""Turning a user's function into one that compiled code can call."""

import logging
import pickle
import warnings
from abc import ABC, abstractmethod
from itertools import islice
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.checked_generator import checked
from pymc_abc_partition._component.held import frozen_values, pickle_by_value
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._numba.callback import SIGNATURE, ArrayFunction
from pymc_abc_partition._numba.decorators import users_function

# PyMC's logger, so that the note stands among PyMC's own and is silenced with them.
_log = logging.getLogger("pymc")
# How many of the function's results are kept, to tell later whether it has changed.
_LEAST_RECORDS, _MOST_RECORDS, _RECORD_SECONDS = 2, 32, 0.05


class MaybeCompiled(ABC):
    """A user's function, as machine code if numba can compile it. If not, a note says why.

    It stands for the function as it was when this was made. A copy in another process checks
    that it has the same function before its first use.
    """

    def __init__(self, source: AtomFunction, what: str = "it", is_wanted: bool = True) -> None:
        self._source, reason = source, None
        self._compiled: Any = None
        try:
            self._compiled = self._compile() if is_wanted else None
            if is_wanted and not all(self._agrees(*trial) for trial in source.trials()):
                reason = "its compiled form gives other results"
        except Exception as error:  # numba raises many kinds, and each means the same here.
            lines = [line for line in str(error).splitlines() if line and "Failed in" not in line]
            reason = f"numba cannot compile {what} ({lines[0].strip() if lines else repr(error)})"
        self.is_compiled = is_wanted and reason is None
        if reason:
            _log.info("The %s runs in Python, which is slower, because %s", source.role, reason)
        self._is_unchecked_copy = False
        self._change_at_home: str | None = None
        self._by_value: bytes | None = None
        self._frozen = self._frozen_values()
        trials = source.trials(_LEAST_RECORDS, _RECORD_SECONDS)
        self._record = [(trial, self._outputs(*trial)) for trial in islice(trials, _MOST_RECORDS)]

    @property
    def function(self) -> ArrayFunction:
        """What the sampler calls."""
        if self._is_unchecked_copy:
            self.refuse_changes()
        if not self.is_compiled:
            return self._interpret()
        self._compiled = self._compiled or self._compile()
        return self._compiled

    def refuse_changes(self) -> None:
        """Raise unless the user's function is still the one that this was made from."""
        change = self._change_at_home or self._find_change()
        if change and self._is_unchecked_copy and not self._change_at_home:
            # The function was imported here, from a module that differs. Take the user's own.
            if self._by_value is not None:
                self._source.function = pickle.loads(self._by_value)
                change = self._find_change()
            if change:
                raise ValueError(
                    f"another process has another {self._source.role} than the one that made the "
                    f"step: {change}. Restart the workers, and set what it reads when its module "
                    "is imported, or bind that with functools.partial"
                )
        if change:
            raise ValueError(
                f"the {self._source.role} has changed since this step was made: {change}; "
                "make a new step"
            )
        self._is_unchecked_copy = False

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        state = vars(self) | {"_compiled": None, "_is_unchecked_copy": True}
        if not self._is_unchecked_copy:
            state["_change_at_home"] = self._find_change()
            state["_by_value"] = pickle_by_value(self._source.function)
        return state

    def _functions(self) -> list[Any]:
        """Return the user's functions that go into it."""
        return functions_in(self._source.function)

    def _frozen_values(self) -> dict[str, str]:
        # A function that runs in Python may well write to what it holds, as to a cache.
        return frozen_values(self._functions()) if self.is_compiled else {}

    def _outputs(self, seed: int, atom: Floats) -> Floats:
        try:
            return self._trial(seed, atom)[1]
        except (RuntimeError, TypeError, ValueError):  # A run that gets there will report it.
            return np.array([np.nan])

    def _find_change(self) -> str | None:
        for name, digest in self._frozen_values().items():
            if self._frozen.get(name) != digest:
                return f"{name} differs"
        for (seed, atom), expected in self._record:
            if not _are_close(self._outputs(seed, atom), expected):
                return f"it gives another result for {self._source.describe(atom)}"
        return None

    @abstractmethod
    def _compile(self) -> ArrayFunction: ...

    @abstractmethod
    def _interpret(self) -> ArrayFunction: ...

    @abstractmethod
    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        """Return inputs to try, and the outputs that the user's own function gives."""

    def _agrees(self, seed: int, atom: Floats) -> bool:
        inputs, expected = self._trial(seed, atom)
        self._compiled(np.random.default_rng(seed), inputs, found := np.empty_like(expected))
        return _are_close(found, expected)

    def _call_text(self, first: str, *more: str) -> str:
        """Write out the call, since numba cannot unpack a dictionary into keywords."""
        arguments = [first]
        for name, column, shape, kind in self._source.passed:
            if not name.isidentifier():
                raise TypeError(f"{name!r} is not a Python name")
            arguments.append(f"{name}={extract(column, shape, kind is np.int64)}")
        arguments += [f"{name}={self._design_text(name)}" for name in self._source.covariates]
        arguments += [f"{name}={value!r}" for name, value in self._source.fixed.items()]
        arguments += more
        return f"function({', '.join(arguments)})"

    def _design_text(self, name: str) -> str:
        """Write out a column of the design `index`, whose rows run from `start` to `stop`."""
        values, by_row = self._source.designs.column(name)
        entry = f"{_global_name(name)}[{'start:stop' if by_row else 'index'}]"
        return entry + (".copy()" if by_row or values.ndim > 1 else "")

    def _design_arrays(self, *more: str) -> dict[str, Any]:
        """Return what that text reads."""
        designs = self._source.designs
        names = (*self._source.covariates, *more)
        arrays = {_global_name(name): designs.column(name).values for name in names}
        return arrays | {"starts": designs.starts}

    def _compile_text(self, text: str, **names: Any) -> ArrayFunction:
        # Our ready-made simulators are objects, so that they pickle, and hold a plain function.
        function = users_function(
            getattr(self._source.function, "_function", self._source.function)
        )
        namespace = {"function": function, "store": _store, "checked": checked, "np": np, **names}
        exec(text, namespace)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            return numba.njit(SIGNATURE)(namespace["call"])


def _global_name(column: str) -> str:
    return f"column_{column.encode().hex()}"


def _are_close(found: Floats, expected: Floats) -> bool:
    """A failure may show as any value that is not finite. Beside gaps, the rest must agree."""
    is_finite = np.isfinite(expected)
    if not is_finite.all() and np.isfinite(found).all():
        return False
    if not is_finite.any():
        return True
    found, expected = np.broadcast_to(found, expected.shape)[is_finite], expected[is_finite]
    # A centred feature can be 0 but for rounding.
    return bool(np.allclose(found, expected, rtol=1e-6, atol=1e-9 * np.abs(expected).max()))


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
