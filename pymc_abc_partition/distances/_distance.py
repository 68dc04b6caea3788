"""A distance is an embedding, computed once for each observation, and a cheap metric."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Designs, Observations


class Embedding:
    """Turns an observation into a vector, by `function(observation, *arguments)`.

    Attributes
    ----------
    block
        How two such vectors are compared; see `_metric`.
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

    def at(self, observation: Any, designs: Designs | None, index: int) -> Floats:
        """Return the point of an observation that has one of these designs."""
        return self(observation, *self.given(designs, index))

    def given(self, designs: Designs | None, index: int) -> list[Any]:
        """Return what it reads of one design."""
        return [] if designs is None else [designs.read(name, index) for name in self.reads]

    def of_all(self, observed: Any) -> Floats:
        """Return the points of `Observations`, or of their values alone."""
        values, designs = observed if isinstance(observed, Observations) else (observed, None)
        return np.array([self.at(item, designs, index) for index, item in enumerate(values)])

    def compile(self) -> Callable[..., Floats] | None:
        """Return this as a numba function; or None if it only flattens the observation."""
        function, arguments = self._function, self._arguments
        return numba.njit(lambda *given: function(*(given + arguments)))


class Distance(ABC):
    """The cost between two observations."""

    #: Whether observations may be other things than arrays of one shape.
    _takes_objects: ClassVar[bool] = False

    @abstractmethod
    def _bind(self, observed: Any) -> Embedding:
        """Check the data, and return the embedding that suits them."""

    def _bind_designed(self, observations: Observations) -> Embedding:
        """Do the same for observations that may have designs. By default those are not read."""
        values, designs = observations
        if designs is not None and (designs.is_ragged or designs.has_gaps):
            fault = "differ in length" if designs.is_ragged else "have missing values"
            raise ValueError(
                f"distance={self!r} cannot compare observations that {fault}; use "
                "distances.Table(), which is the default for them, or distances.Features"
            )
        return self._bind(values)

    def _check(self, observation: Any, what: str) -> None:  # noqa: B027
        """Raise if this distance would misread one observation, real or simulated."""
