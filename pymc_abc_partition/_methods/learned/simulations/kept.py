"""The simulations themselves, for the reader and for other features."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.designs import Designs, starts_of
from pymc_abc_partition._features.describer import Describer
from pymc_abc_partition._kernel.data import shape_of

#: A store keeps no more than about so many cells: 400 MB.
MOST_CELLS = 50_000_000


class Kept(NamedTuple):
    """A batch's first simulations, end to end; and whose design each borrowed."""

    cells: Floats
    sizes: Ints
    indexes: Ints

    @classmethod
    def of(cls, padded: Floats, designs: Designs | None, indexes: Ints) -> "Kept":
        """Take them from a table with a row for each."""
        sizes = np.full(len(padded), padded.shape[1])
        if designs is not None:
            sizes = designs.lengths[indexes] * math.prod(designs.shape[1:])
        return cls(padded[np.arange(padded.shape[1]) < sizes[:, None]], sizes, indexes)

    def describe(self, describer: Describer, designs: Designs | None) -> Floats:
        """Return their features, which are NaN for those that failed."""
        features, starts = (
            np.full((len(self.sizes), describer.block), np.nan),
            starts_of(self.sizes),
        )
        shape = shape_of(describer.observations)
        for row, index in enumerate(self.indexes):
            cells = self.cells[starts[row] : starts[row + 1]]
            n_wanted = cells.size if designs is None else designs.n_present[index]
            if np.isfinite(cells).sum() == n_wanted:
                features[row] = describer.at(cells.reshape(shape)[()], designs, index)
        return describer.narrowed(features)
