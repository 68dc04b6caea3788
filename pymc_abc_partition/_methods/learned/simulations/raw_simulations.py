"""The simulations themselves, for the model of values and for other features."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.designs import Designs, starts_of
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.simulations.design_kinds import stored_designs
from pymc_abc_partition._methods.learned.simulations.raw import RawData, borrow

#: A store keeps no more than about so many cells: 400 MB.
MOST_CELLS = 50_000_000


class Kept(NamedTuple):
    """A batch's first simulations, end to end; and whose design each borrowed."""

    cells: Floats
    sizes: Ints
    indexes: Ints

    @classmethod
    def of(cls, padded: Floats, designs: Designs, indexes: Ints) -> "Kept":
        """Take them from a table with a row for each."""
        sizes = designs.lengths[indexes] * math.prod(designs.shape[1:])
        return cls(padded[np.arange(padded.shape[1]) < sizes[:, None]], sizes, indexes)

    def describe(self, generic_features: GenericFeatures, designs: Designs) -> Floats:
        """Return their features, which are NaN for those that failed."""
        features, starts = (
            np.full((len(self.sizes), generic_features.block), np.nan),
            starts_of(self.sizes),
        )
        for row, index in enumerate(self.indexes):
            cells = self.cells[starts[row] : starts[row + 1]]
            if designs.has_succeeded(cells, index):
                features[row] = generic_features.at(
                    cells.reshape(designs.shape)[()], designs, index
                )
        return generic_features.narrowed(features)


class RawSimulations:
    """All that a store has kept. A simulation's *place* is its start, its size and its design.

    Attributes
    ----------
    designs
        Those of each data set that simulations were made for, by their digests.
    """

    def __init__(self) -> None:
        self.designs: dict[str, Designs] = {}
        self._cells, self._n_cells = [np.empty(0)], 0

    @property
    def room(self) -> int:
        """How many more cells may be kept."""
        return max(MOST_CELLS - self._n_cells, 0)

    def add_designs(self, designs: Designs) -> str:
        """Return their digest. Trivial ones have none, and need no file."""
        digest = "" if designs.is_trivial else archive.digest(*stored_designs(designs).values())
        self.designs.setdefault(digest, designs)
        return digest

    def add(self, kept: Kept, digest: str) -> Ints:
        """Return the places of simulations that borrowed from the designs with this digest."""
        earlier = itertools.takewhile(lambda key: key != digest, self.designs)
        indexes = sum(len(self.designs[key]) for key in earlier) + kept.indexes
        starts = self._n_cells + starts_of(kept.sizes)[:-1]
        self._cells.append(kept.cells)
        self._n_cells += len(kept.cells)
        return np.column_stack([starts, kept.sizes, indexes])

    def read(self, places: Ints) -> RawData:
        """Return the simulations at these places."""
        if len(self._cells) > 1:
            self._cells = [np.concatenate(self._cells)]
        starts, sizes, indexes = places.T.copy()
        return RawData(self._cells[0], starts, sizes, *borrow([*self.designs.values()], indexes))
