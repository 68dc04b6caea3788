"""A user's function of a cluster's parameters: which it takes, and how it is called."""

import copy
import inspect
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._data.designs import Designs

_LEAST_TRIALS = 6
_TRIAL_SECONDS = 0.5


class AtomFunction:
    """Calls `function(first, **parameters)` with the parameters in a flat atom.

    Unless the `designs` are trivial, an atom is followed by the number of the observation that the
    call stands for. The function is also passed the `covariates` that it names.

    Attributes
    ----------
    role, form, first
        For messages: the argument that it was passed as, its usual name, its first argument.
    arguments
        The names of the parameters that are passed.
    passed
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
    #: Whether it is given `size`; and whether its output then has a leading axis of length 1.
    takes_shape = is_wrapped = False

    def __init__(self, function: Callable[..., Any], base: BaseMeasure, designs: Designs) -> None:
        self.function, self.base, self.designs = function, base, designs
        names = self._read_arguments([*base.layout.shapes, *designs.covariates])
        self.arguments = [name for name in names if name in base.layout.shapes]
        self.covariates = [name for name in names if name not in base.layout.shapes]
        kinds = {
            item.name: np.int64 if item.is_discrete else np.float64 for item in base.parameters
        }
        self.fixed: dict[str, Any] = {}
        self.passed = [
            (name, base.layout.columns[name], base.layout.shapes[name], kinds[name])
            for name in self.arguments
        ]

    @property
    def size(self) -> int:
        """How many values an observation has, on average."""
        if self.designs.is_ragged:
            return math.ceil(self.designs.lengths.mean()) * math.prod(self.shape[1:])
        return math.prod(self.shape)

    @property
    def n_designs(self) -> int:
        """How many designs there are that differ."""
        return 1 if self.designs.is_trivial else len(self.designs)

    def within(self, designs: Designs) -> Self:
        """Return the same function, for other observations with the same covariates."""
        other = copy.copy(self)
        other.designs = designs
        return other

    def place(self, atoms: Floats, indexes: Any) -> Floats:
        """Return one atom or many, to be called for the observations with these numbers."""
        if self.designs.is_trivial:
            return atoms
        return np.concatenate([atoms, np.asarray(indexes, float)[..., None]], axis=-1)

    def index_of(self, atom: Floats) -> int:
        """Return the number of the observation that an atom is for; 0 if any will do."""
        return 0 if self.designs.is_trivial else int(atom[self.base.layout.size])

    def shape_at(self, atom: Floats) -> tuple[int, ...]:
        """Return that observation's shape."""
        return self.shape if self.designs.is_trivial else self.designs.shape_of(self.index_of(atom))

    def call(self, first: Any, atom: Floats) -> Any:
        """Return the function's output, or raise an error that names the parameters."""
        try:
            with np.errstate(all="ignore"):
                return self.function(first, **self.keywords(atom))
        except Exception as error:
            raise self.failure(atom, error) from error

    def trials(
        self, least: int = _LEAST_TRIALS, seconds: float = _TRIAL_SECONDS
    ) -> Iterator[tuple[int, Floats]]:
        """Yield seeds and atoms to check the function on: many, unless it is slow."""
        deadline = time.monotonic() + seconds
        for seed, atom in enumerate(self.base.layout.flatten(self.base.examples)):
            if seed >= least and time.monotonic() > deadline:
                return
            # Far apart, so that a few trials meet several kinds of design.
            yield seed, self.place(atom, seed * 7919 % self.n_designs)

    def keywords(self, atom: Floats) -> dict[str, Any]:
        """Return the function's arguments: NumPy scalars, and arrays of its own."""
        keywords = self._parameters(atom) | self.fixed
        for name in self.covariates:
            keywords[name] = self.designs.read(name, self.index_of(atom))
        return keywords

    def _parameters(self, atom: Floats) -> dict[str, Any]:
        return {
            name: atom[column].reshape(shape).astype(kind) if shape else kind(atom[column.start])
            for name, column, shape, kind in self.passed
        }

    def failure(self, atom: Floats, error: Exception) -> RuntimeError:
        """Return the error to raise when the function has raised."""
        return RuntimeError(
            f"{self.role} raised {type(error).__name__} ({error}) for {self.describe(atom)}; "
            "keep such values out of base, or return NaN to have them rejected"
        )

    def describe(self, atom: Floats) -> str:
        """Return the arguments as text."""
        keywords = self._parameters(atom).items()
        text = ", ".join(f"{name}={value.tolist()}" for name, value in keywords) or "no parameters"
        if not self.designs.is_trivial and len(atom) > self.base.layout.size:
            text += f" and the design of observation {self.index_of(atom)} (counting from 0)"
        return text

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
                    "add it to base if each cluster has its own, to shared= if all have the same, "
                    "or to covariates= if it is known. It is never passed a variable of the model"
                )
            if name in available and item.kind is item.POSITIONAL_ONLY:
                raise TypeError(f"{role} must take {name!r} by name, like {form}")
        if any(item.kind is item.VAR_KEYWORD for item in items):
            return available
        return [name for name in named if name in available]
