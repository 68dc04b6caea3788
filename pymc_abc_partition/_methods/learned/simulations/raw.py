"""Observations as they are, end to end, with their covariates."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._data.designs import NUMBERS, TRIALS, Designs, Observations, starts_of


class RawData(NamedTuple):
    """Real or simulated observations. All but `cells` and `trials` have a row for each.

    Attributes
    ----------
    cells
        Their flattened values, with NaN for gaps.
    starts, sizes
        Where each one's cells begin, and how many it has; 0 if it was not kept.
    trials, trial_starts
        The covariates by row, and where each one's rows begin in those.
    numbers
        The other covariates.
    """

    cells: Floats
    starts: Ints
    sizes: Ints
    trials: Floats
    trial_starts: Ints
    numbers: Floats

    @classmethod
    def of(cls, observations: Observations) -> "RawData":
        """Return those of some arrays."""
        values, designs = observations
        sizes = np.array([np.size(item) for item in values])
        cells = np.array(observations.stacked, float).ravel()
        borrowed = borrow([designs], np.arange(len(sizes)))
        return cls(cells, starts_of(sizes)[:-1], sizes, *borrowed)

    def take(self, rows: Ints | Bools) -> "RawData":
        """Return some of them. No cells are copied."""
        return self._replace(
            starts=self.starts[rows],
            sizes=self.sizes[rows],
            trial_starts=self.trial_starts[rows],
            numbers=self.numbers[rows],
        )


def borrow(sets: list[Designs], indexes: Ints) -> tuple[Floats, Ints, Floats]:
    """Return `trials`, `trial_starts` and `numbers`, for indexes into the sets end to end."""
    trials, numbers = (
        np.concatenate([designs.column(key).values for designs in sets])
        for key in (TRIALS, NUMBERS)
    )
    starts = starts_of(np.concatenate([designs.lengths for designs in sets]))
    return np.ascontiguousarray(trials), starts[indexes], np.ascontiguousarray(numbers[indexes])
