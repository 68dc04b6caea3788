"""Simulations, as networks are trained and tested on them."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints


class TrainingSet(NamedTuple):
    """Atoms and their features, the later ones nearer to the data. A failure's are NaN."""

    atoms: Floats
    features: Floats

    @property
    def succeeded(self) -> Bools:
        """Which did not fail."""
        return ~np.isnan(self.features[:, 0])

    def take(self, rows: Ints | Bools | slice) -> "TrainingSet":
        """Return some of them."""
        return TrainingSet(self.atoms[rows], self.features[rows])
