"""What distances and kernels both see an observation through."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Designs, Observations
from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._numba.decorators import allocating


def as_observations(observed: Any) -> Observations:
    """Take `Observations`, or their values alone."""
    return observed if isinstance(observed, Observations) else Observations.plain(observed)


class Featurizer:
    """Turns an observation into a vector, by `function(observation, *arguments)`.

    Attributes
    ----------
    block
        How two such vectors are compared by a distance; see its `_metric`.
    points
        The vectors of the observed data, one a row.
    users_functions
        Those that it calls, which may come to give other results.
    reads
        The columns of an observation's design that it is passed, after the observation.
    """

    users_functions: tuple[Callable[..., Any], ...] = ()
    reads: tuple[str, ...] = ()

    def __init__(self, observed: Any, block: int | None, function: Any, *arguments: Any) -> None:
        self._function, self._arguments = function, arguments
        self.points = self.of_all(observed)
        self.block = self.points.shape[1] if block is None else block

    def __call__(self, observation: Any, *given: Any) -> Floats:
        return self._function(observation, *given, *self._arguments)

    def at(self, observation: Any, designs: Designs, index: int) -> Floats:
        """Return the point of an observation that has one of these designs."""
        return self(observation, *self.given(designs, index))

    def given(self, designs: Designs, index: int) -> list[Any]:
        """Return what it reads of one design."""
        return [designs.read(name, index) for name in self.reads]

    def of_all(self, observed: Any) -> Floats:
        """Return the points of `Observations`, or of their values alone."""
        values, designs = as_observations(observed)
        return np.array([self.at(item, designs, index) for index, item in enumerate(values)])

    def name_features(self, columns: list[str]) -> list[str]:
        """Return what to call each feature, given the names of the data's columns."""
        return name_columns(columns, self.points.shape[1])

    def compile(self) -> Callable[..., Floats] | None:
        """Return this as a numba function; or None if it only flattens the observation."""
        function, arguments = self._function, self._arguments
        return numba.njit(lambda *given: function(*(given + arguments)))


class Flattening(Featurizer):
    """Leaves an observation's values as they are."""

    def compile(self) -> None:
        return None


class Padding(Featurizer):
    """Leaves them so too, and adds zeros up to the size of the largest observation."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(
            observations.values[:1], None, _pad, max(map(np.size, observations.values))
        )


class WithCells(Featurizer):
    """Gives another featurizer's point, and then the observation as `Padding` does."""

    def __init__(self, first: Featurizer, observations: Observations) -> None:
        self._first, self._size = first, max(map(np.size, observations.values))
        self.reads, self.users_functions = first.reads, first.users_functions
        self.points = self.at(observations.values[0], observations.designs, 0)[None]
        self.block = self.points.shape[1]

    def __call__(self, observation: Any, *given: Any) -> Floats:
        cells = _pad(np.ravel(observation), self._size)
        return np.concatenate([self._first(observation, *given), cells])

    def compile(self) -> Callable[..., Floats]:
        first: Any = self._first.compile()
        size = self._size

        def embed(*given: Any) -> Floats:
            cells = _pad(given[0], size)  # Before the user's function, which may change them.
            return np.concatenate((first(*given), cells))

        return numba.njit(embed)


@allocating
def _pad(observation: Floats, size: int) -> Floats:
    padded = np.zeros(size)
    for index, value in enumerate(np.asarray(observation).ravel()):
        padded[index] = value
    return padded
