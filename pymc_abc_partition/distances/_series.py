"""A robust distance between stationary series."""

from dataclasses import dataclass

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition.distances._distance import Distance, Embedding
from pymc_abc_partition.distances._features import Features


@dataclass(frozen=True)
class Series(Distance):
    """Draft."""

    def _bind(self, observed: Floats) -> Embedding:
        return Features(np.ravel)._bind(observed)
