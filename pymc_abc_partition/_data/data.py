"""A mixture's observations."""

from functools import cached_property
from typing import Any

import numpy as np

from pymc_abc_partition._data.observed import read_objects, read_observed
from pymc_abc_partition.distances._distance import Distance, Embedding


class Data:
    """The observations, checked, and as their distance sees them.

    Attributes
    ----------
    values
        An array; or a list, if `has_objects`.
    shape
        One observation's shape.
    """

    def __init__(self, observed: Any, distance: Distance, has_objects: bool) -> None:
        self.distance, self.has_objects = distance, has_objects
        self.values: Any = (read_objects if has_objects else read_observed)(observed)
        self.shape: tuple[int, ...] = () if has_objects else np.shape(self.values)[1:]
        for row, observation in enumerate(self.values):
            distance._check(observation, f"row {row} of observed")

    @cached_property
    def embedding(self) -> Embedding:
        """Turns an observation into a point."""
        return self.distance._bind(self.values)

    def __len__(self) -> int:
        return len(self.values)
