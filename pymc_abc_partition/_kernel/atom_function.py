"""A user's function of a cluster's parameters: which it takes, and how it is called."""

import inspect
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._kernel.base_measure import BaseMeasure

_LEAST_TRIALS = 6
_TRIAL_SECONDS = 0.5


class AtomFunction:
    """Calls `function(first, **parameters)` with the parameters in a flat atom.

    Attributes
    ----------
    role, form, first
        For messages: the argument that it was passed as, its usual name, its first argument.
    arguments
        The names that are passed.
    layout
        Each one's name, columns in an atom, shape and type.
    fixed
        Further keywords that are passed.
    shape
        One observation's shape.
    """

    role: str
    form: str
    first: str
    shape: tuple[int, ...]
    #: Arguments that we may fill in ourselves.
    reserved: tuple[str, ...] = ()

    def __init__(self, function: Callable[..., Any], base: BaseMeasure) -> None:
        self.function, self.base = function, base
        self.arguments = self._read_arguments(list(base.shapes))
        kinds = {
            item.name: np.int64 if item.is_discrete else np.float64 for item in base.parameters
        }
        self.fixed: dict[str, Any] = {}
        self.layout = [
            (name, base.columns[name], base.shapes[name], kinds[name]) for name in self.arguments
        ]

    @property
    def size(self) -> int:
        """How many values an observation has."""
        return math.prod(self.shape)

    def call(self, first: Any, atom: Floats) -> Any:
        """Return the function's output, or raise an error that names the parameters."""
        try:
            with np.errstate(all="ignore"):
                return self.function(first, **self.keywords(atom), **self.fixed)
        except Exception as error:
            raise self.failure(atom, error) from error

    def trials(
        self, least: int = _LEAST_TRIALS, seconds: float = _TRIAL_SECONDS
    ) -> Iterator[tuple[int, Floats]]:
        """Yield seeds and atoms to check the function on: many, unless it is slow."""
        deadline = time.monotonic() + seconds
        for seed, atom in enumerate(self.base.flatten(self.base.examples)):
            if seed >= least and time.monotonic() > deadline:
                return
            yield seed, atom

    def keywords(self, atom: Floats) -> dict[str, Any]:
        """Return the function's arguments: NumPy scalars, and arrays of its own."""
        return {
            name: atom[column].reshape(shape).astype(kind) if shape else kind(atom[column.start])
            for name, column, shape, kind in self.layout
        }

    def failure(self, atom: Floats, error: Exception) -> RuntimeError:
        """Return the error to raise when the function has raised."""
        return RuntimeError(
            f"{self.role} raised {type(error).__name__} ({error}) for {self.describe(atom)}; "
            "keep such values out of base, or return NaN to have them rejected"
        )

    def describe(self, atom: Floats) -> str:
        """Return the arguments as text."""
        keywords = self.keywords(atom).items()
        return ", ".join(f"{name}={value.tolist()}" for name, value in keywords) or "no parameters"

    def _read_arguments(self, available: list[str]) -> list[str]:
        role, form = self.role, f"{self.form}({self.first.split()[-1]}, {', '.join(available)})"
        if not callable(self.function):
            raise TypeError(f"{role} must be a function like {form}, got {self.function!r}")
        try:
            signature = inspect.signature(self.function)
        except ValueError as error:
            raise TypeError(f"{role} has no signature; wrap it in a function {form}") from error
        items = list(signature.parameters.values())
        positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        if not items or items[0].kind not in positional or items[0].name in available:
            raise TypeError(
                f"{role} must take {self.first} first, like {form}; it takes {signature}"
            )
        starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        named = {item.name: item for item in items[1:] if item.kind not in starred}
        for name, item in named.items():
            if name not in (*available, *self.reserved) and item.default is item.empty:
                raise ValueError(
                    f"{role} needs the argument {name!r}, which base lacks (it has {available}); "
                    "add it to base, or give it a default value. It is never passed a variable of "
                    "the model, but an entry of base may depend on one"
                )
            if name in available and item.kind is item.POSITIONAL_ONLY:
                raise TypeError(f"{role} must take {name!r} by name, like {form}")
        if any(item.kind is item.VAR_KEYWORD for item in items):
            return available
        return [name for name in named if name in available]
