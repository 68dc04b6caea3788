"""A mixture's observations."""

from functools import cached_property

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition.distances._distance import Distance


class Data:
    """The observations, checked, and as their distance sees them.

    Attributes
    ----------
    values
        An array; or a list, if they are ragged or `has_objects`.
    shape
        One observation's shape. It begins with `ANY_LENGTH` if they are ragged.
    """

    def __init__(self, observations: Observations, distance: Distance, has_objects: bool) -> None:
        self.observations, (self.values, self.designs) = observations, observations
        self.distance, self.has_objects = distance, has_objects
        self.shape = self.designs.shape
        for row, observation in enumerate(self.values):
            distance._check(observation, f"row {row} of observed")

    @cached_property
    def featurizer(self) -> Featurizer:
        """Turns an observation into a point."""
        return self.distance._bind_designed(self.observations)

    @property
    def is_complete(self) -> bool:
        """Whether the observations are arrays of one shape, with nothing missing."""
        designs = self.designs
        return not (self.has_objects or designs.is_ragged or designs.has_gaps)

    def __len__(self) -> int:
        return len(self.values)
