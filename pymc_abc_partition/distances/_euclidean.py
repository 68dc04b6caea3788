"""The Euclidean distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Euclidean:
    """The Euclidean distance between two observations, in the data's own units.

    Columns are not rescaled, so one with a much larger spread than the others dominates.
    """

    def _embed(self, observed: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the vectors between which the matching measures, one a row."""
        return observed.reshape(len(observed), -1)
