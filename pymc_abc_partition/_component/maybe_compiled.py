"""Choosing between a user's function as machine code, and in Python."""

import logging
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.change_guard import ChangeGuard, are_close
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._numba.callback import ArrayFunction

# PyMC's logger, so that the note stands among PyMC's own and is silenced with them.
_log = logging.getLogger("pymc")


class MaybeCompiled(ABC):
    """A user's function, as machine code if numba can compile it. If not, a note says why.

    Attributes
    ----------
    guard
        Tells whether the function is still as it was when this was made.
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
        self.guard = ChangeGuard(source, self._expected, self._compiled_functions)

    @property
    def function(self) -> ArrayFunction:
        """What the sampler calls."""
        if self.guard.is_unchecked_copy:
            self.guard.refuse_changes()
        if not self.is_compiled:
            return self._interpret()
        self._compiled = self._compiled or self._compile()
        return self._compiled

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return vars(self) | {"_compiled": None}

    @abstractmethod
    def _compile(self) -> ArrayFunction: ...

    @abstractmethod
    def _interpret(self) -> ArrayFunction: ...

    @abstractmethod
    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        """Return inputs to try, and the outputs that the user's own function gives."""

    def _functions(self) -> list[Any]:
        """Return the user's functions that go into it."""
        return functions_in(self._source.function)

    def _compiled_functions(self) -> list[Any]:
        return self._functions() if self.is_compiled else []

    def _expected(self, seed: int, atom: Floats) -> Floats:
        return self._trial(seed, atom)[1]

    def _agrees(self, seed: int, atom: Floats) -> bool:
        inputs, expected = self._trial(seed, atom)
        self._compiled(np.random.default_rng(seed), inputs, found := np.empty_like(expected))
        return are_close(found, expected)
