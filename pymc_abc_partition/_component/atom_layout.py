"""Where each parameter lies in an atom, which is one row of floats."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats

ParameterValues = dict[str, NDArray[Any]]


class Scope(StrEnum):
    """Who has one value of a parameter. Traces hold these words."""

    SHARED = "shared"
    CLUSTER = "cluster"


class Slot(NamedTuple):
    """One parameter's part of an atom."""

    name: str
    scope: Scope
    shape: tuple[int, ...]
    dtype: str
    is_discrete: bool
    levels: int = 0  # of a Categorical


class AtomLayout:
    """The slots end to end, shared ones first.

    Attributes
    ----------
    columns
        Where each parameter lies.
    size
        An atom's length. The first `n_shared` values are the same in all clusters.
    """

    def __init__(self, slots: Iterable[Slot]) -> None:
        self.slots = {slot.name: slot for slot in slots}
        self.shapes = {name: slot.shape for name, slot in self.slots.items()}
        self.columns = dict(zip(self.shapes, consecutive_slices(self.shapes), strict=True))
        self.size = sum(map(math.prod, self.shapes.values()))
        self.n_shared = sum(math.prod(self.shapes[name]) for name in self.names(Scope.SHARED))

    @property
    def titles(self) -> list[str]:
        """A name for each of an atom's values, like ``mu[0]``."""
        return [
            f"{name}{list(entry) or ''}"
            for name, shape in self.shapes.items()
            for entry in np.ndindex(shape)
        ]

    def names(self, scope: Scope) -> list[str]:
        """Return the parameters with this scope."""
        return [name for name, slot in self.slots.items() if slot.scope is scope]

    def flatten(self, draws: ParameterValues) -> Floats:
        """Return one atom a row."""
        return np.hstack(
            [draws[name].reshape(len(draws[name]), -1) for name in self.shapes], dtype=float
        )

    def unflatten(self, atoms: Floats) -> ParameterValues:
        """Return each parameter's values, given one atom a row."""
        return {
            name: atoms[:, self.columns[name]].astype(slot.dtype).reshape(-1, *slot.shape)
            for name, slot in self.slots.items()
        }

    def atoms_of(self, variables: ParameterValues) -> Floats:
        """Return each observation's atom, given the mixture's variables in one draw."""
        n = len(variables[self.names(Scope.CLUSTER)[0]])
        shared = {name: np.asarray(variables[name])[None] for name in self.names(Scope.SHARED)}
        return self.flatten(variables | {name: item.repeat(n, 0) for name, item in shared.items()})

    def variables_of(self, atoms: Floats) -> ParameterValues:
        """Undo `atoms_of`."""
        values = self.unflatten(atoms)
        return values | {name: values[name][0, ...] for name in self.names(Scope.SHARED)}

    def to_text(self) -> str:
        """Return it as a trace records it."""
        return json.dumps([slot._asdict() for slot in self.slots.values()])

    @classmethod
    def from_text(cls, text: str) -> "AtomLayout":
        """Undo `to_text`."""
        return cls(
            Slot(**item | {"scope": Scope(item["scope"]), "shape": tuple(item["shape"])})
            for item in json.loads(text)
        )


def consecutive_slices(shapes: Mapping[str, tuple[int, ...]]) -> Iterator[slice]:
    """Lay arrays of these shapes end to end."""
    start = 0
    for shape in shapes.values():
        yield slice(start, start := start + math.prod(shape))
