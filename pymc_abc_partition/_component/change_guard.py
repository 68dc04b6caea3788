"""Noticing that a user's function is no longer the one that a step was made from."""

import pickle
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.held import frozen_values, pickle_by_value

# How many of the function's results are kept, to tell later whether it has changed.
_LEAST_RECORDS, _MOST_RECORDS, _RECORD_SECONDS = 2, 32, 0.05


class ChangeGuard:
    """Records what a function gives now: `results(seed, atom)`, and what is `compiled` into it.

    `compiled` returns the user's functions whose globals numba has frozen. One that runs in Python
    is not among them, since it may well write to what it holds, as to a cache.

    Attributes
    ----------
    is_unchecked_copy
        Whether this came from another process, and has yet to see that its function is the same.
    """

    def __init__(
        self,
        source: AtomFunction,
        results: Callable[[int, Floats], Floats],
        compiled: Callable[[], list[Any]],
    ) -> None:
        self._source, self._results, self._compiled = source, results, compiled
        self.is_unchecked_copy = False
        self._change_at_home: str | None = None
        self._by_value: bytes | None = None
        self._frozen = frozen_values(compiled())
        trials = source.trials(_LEAST_RECORDS, _RECORD_SECONDS)
        self._record = [(trial, self._outputs(*trial)) for trial in islice(trials, _MOST_RECORDS)]

    def refuse_changes(self) -> None:
        """Raise unless the user's function is still the one that this was made from."""
        change = self._change_at_home or self._find_change()
        if change and self.is_unchecked_copy and not self._change_at_home:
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
        self.is_unchecked_copy = False

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"is_unchecked_copy": True}
        if not self.is_unchecked_copy:
            state["_change_at_home"] = self._find_change()
            state["_by_value"] = pickle_by_value(self._source.function)
        return state

    def _outputs(self, seed: int, atom: Floats) -> Floats:
        try:
            return self._results(seed, atom)
        except (RuntimeError, TypeError, ValueError):  # A run that gets there will report it.
            return np.array([np.nan])

    def _find_change(self) -> str | None:
        for name, digest in frozen_values(self._compiled()).items():
            if self._frozen.get(name) != digest:
                return f"{name} differs"
        for (seed, atom), expected in self._record:
            if not are_close(self._outputs(seed, atom), expected):
                return f"it gives another result for {self._source.describe(atom)}"
        return None


def are_close(found: Floats, expected: Floats) -> bool:
    """A failure may show as any value that is not finite. Beside gaps, the rest must agree."""
    is_finite = np.isfinite(expected)
    if not is_finite.all() and np.isfinite(found).all():
        return False
    if not is_finite.any():
        return True
    found, expected = np.broadcast_to(found, expected.shape)[is_finite], expected[is_finite]
    # A centred feature can be 0 but for rounding.
    return bool(np.allclose(found, expected, rtol=1e-6, atol=1e-9 * np.abs(expected).max()))
