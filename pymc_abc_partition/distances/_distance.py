"""A distance is an embedding, computed once for each observation, and a cheap metric."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats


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
    """

    users_functions: tuple[Callable[..., Any], ...] = ()

    def __init__(self, observed: Any, block: int | None, function: Any, *arguments: Any) -> None:
        self._function, self._arguments = function, arguments
        self.points = np.array([self(observation) for observation in observed])
        self.block = self.points.shape[1] if block is None else block

    def __call__(self, observation: Any) -> Floats:
        return self._function(observation, *self._arguments)

    def compile(self) -> Callable[[Any], Floats] | None:
        """Return this as a numba function; or None if it only flattens the observation."""
        function, arguments = self._function, self._arguments
        return numba.njit(lambda observation: function(observation, *arguments))


class Distance(ABC):
    """The cost between two observations."""

    #: Whether observations may be other things than arrays of one shape.
    _takes_objects: ClassVar[bool] = False

    @abstractmethod
    def _bind(self, observed: Any) -> Embedding:
        """Check the data, and return the embedding that suits them."""

    def _check(self, observation: Any, what: str) -> None:  # noqa: B027
        """Raise if this distance would misread one observation, real or simulated."""
