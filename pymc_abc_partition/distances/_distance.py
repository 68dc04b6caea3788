"""A distance is a featurizer, applied once to each observation, and a cheap metric."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Featurizer


class Distance(ABC):
    """The cost between two observations."""

    #: Whether observations may be other things than arrays of one shape.
    _takes_objects: ClassVar[bool] = False

    @abstractmethod
    def _bind(self, observed: Any) -> Featurizer:
        """Check the data, and return the featurizer that suits them."""

    def _bind_designed(self, observations: Observations) -> Featurizer:
        """Do the same for observations with their designs. By default those are not read."""
        values, designs = observations
        if designs.is_ragged or designs.has_gaps:
            fault = "differ in length" if designs.is_ragged else "have missing values"
            raise ValueError(
                f"distance={self!r} cannot compare observations that {fault}; use "
                "distances.Table(), which is the default for them, or distances.Features"
            )
        return self._bind(values)

    def _check(self, observation: Any, what: str) -> None:  # noqa: B027
        """Raise if this distance would misread one observation, real or simulated."""

    def _advise(self, observed: Any) -> None:  # noqa: B027
        """Warn if it would serve these data badly. Only a method that uses it asks."""
