"""A chain's state as the observations see it."""

from dataclasses import dataclass, field

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.prior import Atoms, Prior


@dataclass(frozen=True)
class Snapshot:
    """Each observation's label, numbered in order of first appearance, and its atom's values.

    If members vary, `members` has the same atoms with each one's own values put in.
    """

    labels: Ints
    values: Floats
    members: Floats | None = field(default=None, kw_only=True)

    def atoms(self, prior: Prior) -> Atoms:
        """Return the atoms, by label."""
        values = self.values[np.unique(self.labels, return_index=True)[1]]
        return Atoms(values, prior.locate(values))
