"""The Euclidean distance."""

from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition.distances._distance import Distance, Embedding


@dataclass(frozen=True)
class Euclidean(Distance):
    """The Euclidean distance between two observations, in the data's own units.

    Columns are not rescaled, so one with a much larger spread than the others dominates;
    ``Features(lambda row: row)`` rescales them.
    """

    def _bind(self, observed: Floats) -> Embedding:
        return Flattening(observed, None, np.ravel)


class Flattening(Embedding):
    """Leaves an observation's values as they are."""

    def compile(self) -> None:
        return None
